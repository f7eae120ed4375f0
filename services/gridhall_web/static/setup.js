// The form for a new experiment.

import { request } from "./api.js";
import { keepTokens } from "./links.js";
import * as parts from "./parts.js";
import { gateFields, loadSchemas, rulesForm } from "./rules-form.js";

const { button, checkbox, el, field, fill, G, numberIn, numberInput } = parts;
const FIRST_CHOICE = "ieee14";
const USUAL_TEAMS = 8;
const UPLOADED = " uploaded";
// A PyPSA folder comes as a zip.
const UPLOAD_TYPES = ".toml,.json,.m,.mat,.raw,.zip";

/** [{id, assets}], sellers first. */
function participantsOf({ units, loads, storage = [] }) {
  const owned = new Map();
  for (const { id, owner } of [...units, ...storage, ...loads]) {
    owned.set(owner ?? id, [...(owned.get(owner ?? id) ?? []), id]);
  }
  const sellers = new Set([...units, ...storage].map(({ id, owner }) => owner ?? id));
  return [...owned].map(([id, assets]) => ({ id, assets, sells: sellers.has(id) }));
}

function seatChoices(scenario) {
  const seats = participantsOf(scenario).map((seat, at) => ({
    ...seat,
    box: el("input", { type: "checkbox", checked: at < USUAL_TEAMS }),
  }));
  const label = ({ id, sells, assets }) =>
    el(
      "span",
      id,
      el("span.hint", ` ${sells ? "sells" : "buys"}: ${G.shorten(assets.join(", "), 16)}`),
    );
  const tick = (title, test) =>
    button(title, () => seats.forEach((seat) => (seat.box.checked = test(seat))), "quiet");
  const element = el(
    "fieldset.stack.tight",
    el("legend", "Who is played by a team or a bot"),
    el(
      ".seat-choices",
      seats.map((seat) => checkbox(label(seat), seat.box)),
    ),
    el(
      ".row",
      el("span.hint", "Built-in strategies play the rest."),
      tick("All", () => true),
      tick("Sellers", (seat) => seat.sells),
      tick("None", () => false),
    ),
  );
  return { element, read: () => seats.filter(({ box }) => box.checked).map(({ id }) => id) };
}

export async function setupForm() {
  const [{ scenarios }] = await Promise.all([request("GET", "operator/scenarios"), loadSchemas()]);
  const names = scenarios.map(({ name }) => name);
  const choice = parts.select(names, { onchange: () => parts.reporting(choose) });
  const [about, seatsPart, rulesPart] = [el("p.muted"), el("div"), el("div")];
  const name = el("input", { maxlength: 64 });
  const rounds = numberInput({ min: 1, step: 1, placeholder: "Until I end it" });
  const gate = gateFields("manual");
  const start = parts.submit("Create the experiment");
  let uploaded = null;
  let chosen = null;

  async function choose() {
    const wanted = choice.value;
    start.disabled = true;
    const scenario =
      wanted === UPLOADED ? uploaded : await request("GET", `operator/scenarios/${wanted}`);
    if (choice.value !== wanted) return;
    const f = G.formats(scenario.currency);
    const source = wanted === UPLOADED ? scenario : wanted;
    chosen = { source, seats: seatChoices(scenario), rules: rulesForm(scenario.rules, f) };
    name.placeholder = scenario.name;
    const size = [
      f.count(scenario.units.length, "unit"),
      scenario.storage?.length && f.count(scenario.storage.length, "store"),
      f.count(scenario.loads.length, "load"),
      `${f.count(scenario.sessions, "session")} a round`,
    ];
    fill(about, `${scenario.description} ${size.filter(Boolean).join(", ")}.`);
    fill(seatsPart, chosen.seats.element);
    fill(rulesPart, chosen.rules.element);
    start.disabled = false;
  }

  async function upload(file) {
    const sent = { body: file, query: { name: file.name.slice(-200) }, timeoutMs: 120_000 };
    uploaded = await request("POST", "operator/scenarios/check", sent);
    parts.setChoices(choice, [...names, [UPLOADED, file.name]]).value = UPLOADED;
    await choose();
  }

  async function create() {
    const changes = Object.entries(chosen.rules.changes());
    const json = {
      scenario: chosen.source,
      name: name.value.trim() || null,
      rounds: numberIn(rounds),
      gate: gate.read(),
      // The teams have yet to join.
      paused: typeof gate.read() === "number",
      external: chosen.seats.read(),
      settings: Object.fromEntries(changes.map(([key, value]) => [`rules.${key}`, value])),
    };
    const made = await request("POST", "operator/experiments", { json, timeoutMs: 120_000 });
    keepTokens(made.id, made.participants);
    location.hash = new URLSearchParams({ experiment: made.id, tab: "teams" });
  }

  choice.value = FIRST_CHOICE;
  await choose();
  return parts.form(
    create,
    el(
      ".row.bottom",
      field("Scenario", choice),
      parts.fileButton("Upload a scenario or a grid", UPLOAD_TYPES, upload),
    ),
    about,
    el(".fields", field("Name", name), field("Rounds", rounds), gate.fields),
    seatsPart,
    el("details", el("summary", "Rules"), rulesPart),
    el(".row", start),
  );
}
