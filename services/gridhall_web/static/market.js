// The pictures of settled rounds, and the things that every member may know.

import { badge, el, G, oneAtATime, redraw } from "./parts.js";

/** A section with the results component, which follows the latest round. */
export function marketSection(live, title, settings = {}) {
  const element = el("div");
  const totals = [];
  let results = null;

  const loadRound = async (number) =>
    (await live.operator("GET", `/rounds/${number}/picture`)).picture;

  const refresh = oneAtATime(async () => {
    if (results && totals.length >= live.detail.settled_rounds) return;
    const grid = results ? null : await live.operator("GET", "/grid");
    const news = await live.operator("GET", "/history", { query: { after: totals.length } });
    totals.push(...news.rounds);
    const shown = { grid, totals, loadRound, currency: live.detail.currency, ...settings };
    if (results) return results.update({ totals });
    results = G.mountResults(element, shown);
    return results.ready;
  });
  return { key: "market", title, element, refresh, totals };
}

function bidderBadge({ has_bid: hasBid, ready }) {
  if (ready) return badge(hasBid ? "✓ Ready" : "✓ Ready, no bid", "good");
  return hasBid ? badge("Has bid") : badge("Waiting", "plain");
}

/** Who has bid. It shows no bid. */
export function showBidders(element, { bidders }) {
  const item = (bidder) => el("li", el("span", bidder.id), bidderBadge(bidder));
  redraw(element, bidders, () =>
    bidders.length
      ? el("ul.bidders", bidders.map(item))
      : el("p.empty", "Built-in strategies play every participant."),
  );
}

export const roundsText = (first, last) =>
  last === first ? `${first}` : last === null ? `${first} onwards` : `${first} to ${last}`;

export function shockText({ kind, asset, branch, factor, sessions }) {
  const what = {
    unit_out: `${asset ?? "Every unit"} is out`,
    line_out: `Branch ${branch} is out`,
    demand: `Demand of ${asset ?? "all loads"} × ${factor}`,
    fuel_cost: `Fuel cost of ${asset ?? "all units"} × ${factor}`,
  }[kind];
  const when = sessions.length > 1 ? "sessions" : "session";
  return sessions.length ? `${what} in ${when} ${sessions.join(", ")}` : what;
}
