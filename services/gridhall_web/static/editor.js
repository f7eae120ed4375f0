// The bid editor: one asset's sessions as cells, beside a preview and the state of the sending.

import { adviceCard } from "./advice.js";
import { sleep } from "./api.js";
import { cellTable, keepingPlace } from "./cells.js";
import { Draft } from "./draft.js";
import { columnsOf } from "./editor-columns.js";
import { conditionsEditor } from "./editor-conditions.js";
import { storeEditor } from "./editor-store.js";
import { editorTools } from "./editor-tools.js";
import { drawReach } from "./levels.js";
import {
  acting,
  button,
  el,
  fill,
  G,
  notice,
  oneAtATime,
  redraw,
  select,
  sentence,
} from "./parts.js";
import { drawPreview } from "./preview.js";
import { assetsIn } from "./sheet.js";

const PREVIEW_AFTER_MS = 80;
const WITHOUT_BID = {
  none: "offers nothing",
  last: "repeats its last bid",
  cost: "offers its cost",
};

/** One wrong price in a store's form is in every row, and counts once. */
function countOf(faults, { assets }) {
  const formOf = ({ row }) =>
    assets.find(({ mode, rows }) => mode && mode !== "sessions" && rows.includes(row));
  return new Set(faults.map((one) => (formOf(one) ? `${one.names} ${formOf(one).id}` : one))).size;
}

/** [words, tone]: whether the bid on screen is the one that the server holds. */
function standing(live, team, draft) {
  const { held, isHeld, faults } = draft;
  if (!live.isOpen) {
    const what = isHeld
      ? "with the bid on screen"
      : held.digest
        ? "with the bid sent before these changes"
        : "without a bid from you";
    return live.detail.phase === "ended"
      ? ["The experiment has ended."]
      : [`The gate has closed, ${what}.`];
  }
  if (!team.isSeated) return ["A built-in strategy is playing for you. Ask the organiser.", "warn"];
  if (isHeld)
    return [`✓ The server holds the bid on screen.${held.ready ? " You are ready." : ""}`, "good"];
  const there = held.digest
    ? "The server holds a different bid."
    : "The server holds no bid from you.";
  const count = countOf(faults, draft.sheet);
  if (count) return [`Not sent: ${live.f.count(count, "fault")} to mend. ${there}`, "bad"];
  return [`Not sent. ${there}`, "warn"];
}

async function lastLevels(live, { round }) {
  const table = round > 1 && (await live.operator("GET", `/rounds/${round - 1}/tables/storage`));
  return { round, rows: table.rows ?? [] };
}

export function editorSection(live, team) {
  const { f } = live;
  const draft = new Draft(live, team, show);
  let assetAt = 0;
  let table = null;
  let past = { rows: [] };
  const editor = {
    at: 0,
    get asset() {
      return draft.sheet.assets[assetAt];
    },
  };

  const [cells, state, faults, chart] = [el("div"), el(".state"), el(".stack.tight"), el(".chart")];
  const [meaning, chartTitle] = [el("p.hint"), el("h2")];
  const tools = editorTools(live, team, draft, editor);
  const conditions = conditionsEditor(draft, f);
  const storeForm = storeEditor(draft, team, f);
  const storeOnShow = () => team.view.storage.find(({ id }) => id === editor.asset.id);
  const advice = adviceCard(live, team, draft, editor);
  const assetChoice = select(
    assetsIn(team.view).map(({ id }, at) => [at, id]),
    { onchange: () => showAsset(Number(assetChoice.value)) },
  );
  const formChoice = select(
    [
      ["steps", "Steps"],
      ["lines", "A line"],
    ],
    { onchange: () => acting(formChoice, changeForm) },
  );
  const formField = el("label.inline", "Form", formChoice);

  const send = button("Send bids", () => draft.send(), "primary");
  const ready = button("", () => draft.setReady(!draft.held.ready));
  const withdraw = button("Withdraw", () => draft.withdraw(), "quiet");
  const revert = button("Show the server's bid", () => draft.load(draft.held), "quiet");
  const controls = el("fieldset.row", { disabled: true }, revert, withdraw, ready, send);
  const work = el(
    "fieldset.stack",
    { disabled: true }, // until the draft has loaded
    el(
      ".editor",
      el(
        ".card",
        el(
          ".row.spread",
          el(".row", el("label.inline", "Asset", assetChoice), formField),
          tools.bar,
        ),
        storeForm.element,
        cells,
        meaning,
      ),
      el(".stack", el(".card", chartTitle, chart), tools.across),
    ),
    conditions.element,
    advice.element,
  );
  const element = el(".stack", el(".sending", state, controls), faults, work);

  function showAsset(at) {
    assetChoice.value = assetAt = at;
    show(true);
  }

  async function changeForm() {
    const [{ id }, form] = [editor.asset, formChoice.value];
    try {
      draft.load(await draft.costBids(undefined, form), [id]);
      editor.asset.form = form;
    } finally {
      show(true);
    }
  }

  function rebuild() {
    const { asset } = editor;
    const { rules } = team.view;
    const store = storeOnShow();
    storeForm.rebuild(asset, store);
    cells.hidden =
      meaning.hidden =
      tools.across.hidden =
        Boolean(store) && asset.mode !== "sessions";
    table = cellTable(draft, {
      label: `Bids of ${asset.id}`,
      rows: asset.rows,
      columns: columnsOf(asset, team.view, draft, f),
      rowLabel: (at) => `Session ${at + 1}`,
      onFocus: (at) => ((editor.at = at), show(false)),
      onTable: tools.loadTable,
    });
    keepingPlace(cells, () => table.element);
    conditions.rebuild(asset, rules);
    formChoice.value = asset.form;
    formField.hidden = !asset.sells || Boolean(store) || rules.bid_forms !== "both";
    const sizes = "Each step's MW is its own size, not a running total.";
    const empty = asset.sells ? WITHOUT_BID[rules.missing_offer] : "buys its forecast at any price";
    fill(meaning, `${sizes} In an empty row, ${asset.id} ${empty}. To trade nothing, put 0 MW.`);
  }

  /** The faults that no cell on show can carry. */
  function showOtherFaults() {
    const isIn =
      (asset) =>
      ({ row }) =>
        row && (asset.rows.includes(row) || row.asset === asset.id);
    const elsewhere = draft.sheet.assets
      .map((asset, at) => [
        asset.id,
        at,
        at === assetAt ? 0 : countOf(draft.faults.filter(isIn(asset)), draft.sheet),
      ])
      .filter(([, , count]) => count);
    const loose = draft.faults.filter(({ row }) => !row).map(({ message }) => message);
    redraw(faults, [elsewhere, loose, draft.missed], () => [
      draft.missed &&
        notice(
          `Round ${draft.missed} closed before your last changes were sent. Undo brings them back.`,
          "warn",
        ),
      loose.slice(0, 5).map((message) => notice(sentence(message), "bad")),
      elsewhere.map(([id, at, count]) =>
        notice(
          [`${id} has ${f.count(count, "fault")}. `, button("Show", () => showAsset(at), "quiet")],
          "bad",
        ),
      ),
    ]);
  }

  // Typing is never held up: the chart is drawn a moment later, and only for the latest state.
  const preview = oneAtATime(async () => {
    await sleep(PREVIEW_AFTER_MS);
    if (!chart.offsetParent) return;
    if (storeOnShow() && past.round !== team.view.round) past = await lastLevels(live, team.view);
    const [shown, store] = [{ view: team.view, asset: editor.asset, f }, storeOnShow()];
    if (store) await drawReach(chart, { ...shown, store, past: past.rows });
    else await drawPreview(chart, { ...shown, at: editor.at });
  });

  function show(isRebuilt) {
    if (!draft.sheet) return;
    if (isRebuilt) rebuild();
    const [words, tone] = standing(live, team, draft);
    redraw(state, words, () => G.notice(words, tone));
    controls.disabled = work.disabled = !live.isOpen || !team.isSeated;
    withdraw.hidden = !draft.held.digest;
    revert.hidden = !draft.held.digest || draft.isHeld;
    send.setAttribute("aria-disabled", draft.isHeld);
    fill(
      ready,
      draft.held.ready
        ? "Not ready after all"
        : draft.isHeld
          ? "We are ready"
          : "Send, and we are ready",
    );
    table.showFaults(editor.at);
    conditions.showFaults();
    storeForm.showFaults();
    showOtherFaults();
    tools.refresh();
    advice.refresh();
    const { id, end } = editor.asset;
    fill(chartTitle, end ? `The level of ${id}` : `${id} in session ${editor.at + 1}`);
    preview().catch(() => (chartTitle.textContent = "No preview for now"));
  }

  addEventListener(
    "beforeunload",
    (event) => live.isOpen && draft.isUnsent && event.preventDefault(),
  );
  let drawnFor = "";
  async function sync() {
    await draft.sync();
    const sizes = JSON.stringify(assetsIn(team.view));
    if (drawnFor !== sizes) show(true);
    drawnFor = sizes;
  }
  return { element, sync, refresh: () => show(false) };
}
