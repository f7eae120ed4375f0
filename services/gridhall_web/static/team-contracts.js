// A team's contracts: those in force, offers and replies, and the form for a new offer.

import { answerButton, flowPreview, proposalList, termColumns } from "./contracts.js";
import { readSeries, writeNumber } from "./numbers.js";
import * as parts from "./parts.js";

const { button, card, el, field, fill, notice, numberIn, numberInput, redraw, select } = parts;

function offerForm(live, team, study) {
  const { detail, f } = live;
  const assets = detail.participants.flatMap((seat) =>
    seat.assets.map((asset) => ({ ...asset, seat })),
  );
  const mine = assets.filter(({ seat }) => seat.id === team.id);
  const [own, other] = [
    select(
      mine.map(({ id }) => id),
      { onchange: listOthers },
    ),
    select([]),
  ];
  const sells = () => mine.find(({ id }) => id === own.value).kind === "unit";
  const mw = el("input", { required: true, autocomplete: "off" });
  const price = numberInput({ required: true });
  const [first, last] = [0, 1].map(() => numberInput({ step: 1, min: 1 }));
  const share = numberInput({ min: 0, max: 100, value: 100, required: true });
  const countering = el("div");
  let answering = null;

  function listOthers() {
    const external = new Set(live.status.bidders.map(({ id }) => id));
    const wanted = assets.filter(
      ({ kind, seat }) => seat.id !== team.id && sells() !== (kind === "unit"),
    );
    const who = (seat) => (external.has(seat.id) ? seat.id : `${seat.id} (the organiser answers)`);
    parts.setChoices(
      other,
      wanted.map(({ id, seat, bus }) => [id, `${who(seat)}: ${id} at bus ${bus}`]),
    );
    first.placeholder = last.placeholder = live.detail.round;
  }

  const terms = () => ({
    seller: sells() ? own.value : other.value,
    buyer: sells() ? other.value : own.value,
    mw: readSeries(mw.value, "MW per session"),
    price: numberIn(price),
    buyer_share: numberIn(share) / 100,
    first_round: numberIn(first),
    last_round: numberIn(last),
  });

  function counter(proposal) {
    answering = proposal;
    const cancel = button("Cancel", () => counter(null), "quiet");
    fill(countering, proposal && notice([`Your answer to ${proposal.id}. `, cancel]));
    if (!proposal) return;
    const pair = [proposal.seller, proposal.buyer];
    own.value = pair.find((id) => mine.some((asset) => asset.id === id));
    listOthers();
    other.value = pair.find((id) => id !== own.value);
    mw.value = [proposal.mw].flat().map(writeNumber).join(" ");
    [price.value, share.value] = [proposal.price, Number((proposal.buyer_share * 100).toFixed(6))];
    [first.value, last.value] = [proposal.first_round, proposal.last_round];
    price.focus();
  }

  async function propose() {
    const path = answering
      ? `/contracts/${encodeURIComponent(answering.id)}/counter`
      : "/contracts";
    const made = await live.registry("POST", path, { json: terms() });
    parts.toast(`${made.id} is sent to ${made.counterparty}. It binds once they accept it.`);
    counter(null);
    mw.value = first.value = last.value = "";
  }

  const element = parts.form(
    propose,
    countering,
    el(
      ".fields",
      field("Your asset", own),
      field("Other side", other),
      field("MW per session", mw, `One number, or ${detail.sessions} with spaces between.`),
      field(`Price (${f.priceUnit})`, price),
      field("First round", first),
      field("Last round", last),
      field("Buyer's share of security cost (%)", share),
    ),
    el(
      ".row",
      parts.submit("Propose"),
      button("Check it first", () => element.reportValidity() && study(terms())),
    ),
  );
  return { element, counter, listOthers };
}

export function contractsSection(live, team) {
  const [inForce, proposals, findings] = [el("div"), el("div"), el(".card", { hidden: true })];
  const offer = offerForm(live, team, study);
  const isForUs = (row) => row.status === "proposed" && row.counterparty === team.id;

  async function worth({ seller, mw, price }) {
    const isOurs = team.view?.units.some(({ id }) => id === seller);
    if (!isOurs || !live.isOpen || !live.detail.rules.advice) return null;
    const asked = { query: { unit: seller }, json: { contract: { mw, price } } };
    return live.advisor("POST", `/rounds/${live.detail.round}/advice`, asked).then(
      ({ contract }) => notice(`The advisor: ${contract.reason}`),
      (error) => notice(`The advisor cannot value it: ${parts.explained(error)}`, "warn"),
    );
  }

  async function study(terms) {
    const [flows, value] = await Promise.all([flowPreview(live, terms), worth(terms)]);
    fill(findings, value, flows).hidden = false;
    findings.scrollIntoView({ block: "nearest" });
  }

  function actions(row) {
    const named = (word) => ({ "aria-label": `${word} ${row.id}` });
    const check = button("Check", () => study(row), "quiet", named("Check"));
    if (!isForUs(row)) return [answerButton(live, row, "withdraw"), check];
    return [
      answerButton(live, row, "accept", "primary"),
      answerButton(live, row, "reject"),
      button("Counter", () => offer.counter(row), null, named("Counter")),
      check,
    ];
  }

  function refresh() {
    const held = team.view?.contracts ?? [];
    offer.listOthers();
    redraw(proposals, team.proposals, () => proposalList(live, team.proposals, actions));
    redraw(inForce, held, () =>
      held.length
        ? parts.table("Contracts in force", termColumns(live), held)
        : el("p.empty", "You have no contract in this round."),
    );
  }

  const element = el(
    ".stack",
    card("Offers and replies", proposals),
    findings,
    card("Propose a contract", offer.element),
    card("In force this round", el("p.hint", "The pool trades what these leave."), inForce),
  );
  const count = () => team.proposals.filter(isForUs).length;
  return { key: "contracts", title: "Contracts", element, refresh, count };
}
