// The advisor's suggestion for the unit on show.

import * as parts from "./parts.js";

const { button, el, field, fill, numberIn, numberInput } = parts;

function adviceTable({ sessions }, f) {
  const figure = (title, key, digits) => ({ title, cell: (row) => f.number(row[key], digits) });
  const columns = [
    figure("Session", "session"),
    { title: "Unit", text: true, cell: (row) => parts.sentence(row.action) },
    figure(`Expected price (${f.priceUnit})`, "price", 2),
    figure("Output (MW)", "output_mw", 1),
    figure(`Profit (${f.currency})`, "profit", 2),
    { title: "Why", text: true, cell: (row) => el("span.reason", row.reason) },
  ];
  return parts.table("Advice by session", columns, sessions);
}

export function adviceCard(live, team, draft, editor) {
  const { f } = live;
  const [price, fall] = [numberInput(), numberInput({ min: 0 })];
  const answer = el(".stack.tight");
  let answered = "";

  const topic = () => JSON.stringify([team.view.round, team.view.units, editor.asset.id]);

  async function ask() {
    const { id, form } = editor.asset;
    const asked = topic();
    const json = { price: numberIn(price), price_fall: numberIn(fall) ?? 0 };
    const path = `/rounds/${team.view.round}/advice`;
    const advice = await live.advisor("POST", path, { json, query: { unit: id, form } });
    if (asked !== topic()) return;
    const take = () => {
      draft.load(advice, [id]);
      parts.toast("The suggestion is in the editor. It is not sent yet.");
    };
    answered = asked;
    fill(
      answer,
      parts.notice(advice.summary),
      el(
        "ul.hint",
        advice.assumptions.map((text) => el("li", text)),
      ),
      el(".row", button("Use this suggestion", take, "primary")),
      adviceTable(advice, f),
    );
  }

  const element = parts.card(
    "Advisor",
    parts.form(
      ask,
      el("p.hint", "It knows only what you know. Leave these empty to go by past rounds."),
      el(
        ".fields",
        field(`Price without you (${f.priceUnit})`, price),
        field(`Fall per MW (${f.priceUnit})`, fall, "For each MW that you sell."),
      ),
      el(".row", el("button", { type: "submit" }, "Ask the advisor")),
    ),
    answer,
  );

  function refresh() {
    element.hidden = !editor.asset.sells || !team.view.rules.advice;
    if (answered !== topic()) fill(answer);
  }
  return { element, refresh };
}
