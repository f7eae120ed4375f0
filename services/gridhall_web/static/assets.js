// What a team owns, what it costs to run, the forecast, and the rules of the round.

import { card, el, facts, fill, G, redraw, table } from "./parts.js";
import { ruleList } from "./rule-words.js";

function costText({ fixed, linear, quadratic, points }, f) {
  if (points.length)
    return points.map(([mw, cost]) => `${f.money(cost)}/h at ${f.mw(mw)}`).join(", ");
  const terms = [fixed && `${fixed}`, `${linear}·P`, quadratic && `${quadratic}·P²`];
  return `${terms.filter(Boolean).join(" + ")} ${f.currency}/h, with P in MW`;
}

function sessionTable(label, view, series, f) {
  const columns = series.map(([title, values, digits = 1]) => ({
    title,
    cell: (_, at) => f.number(values[at], digits),
  }));
  return table(
    label,
    [{ title: "Session", cell: (session) => session }, ...columns],
    view.sessions,
  );
}

function unitCard(unit, view, f) {
  const hours = (value) => `${f.number(value, value % 1 ? 2 : 0)} h`;
  return card(
    `Unit ${unit.id}, at bus ${unit.bus}`,
    facts([
      ["Output", `${f.number(unit.min_mw, 1)} to ${f.mw(unit.max_mw)} while on`],
      ["Running cost", costText(unit.cost, f)],
      ["Start, stop", `${f.money(unit.start_up_cost)}, ${f.money(unit.shut_down_cost)}`],
      ["Least time on, off", `${hours(unit.min_up_hours)}, ${hours(unit.min_down_hours)}`],
      ["Now", `${unit.on ? "On" : "Off"} for ${hours(unit.hours_in_state)}`],
    ]),
    sessionTable(
      unit.id,
      view,
      [
        ["Available (MW)", unit.available_mw],
        ["Contracted (MW)", unit.contracted_mw],
        ["To sell (MW)", unit.pool_mw],
        [`Cost of the next MW (${f.priceUnit})`, unit.marginal_cost, 2],
      ],
      f,
    ),
  );
}

function loadCard(load, view, f) {
  const series = [
    ["Forecast (MW)", load.forecast_mw],
    ["Contracted (MW)", load.contracted_mw],
    ["To buy (MW)", load.pool_mw],
  ];
  return card(
    `Load ${load.id}, at bus ${load.bus}`,
    facts([["Value of energy", f.price(load.value ?? view.rules.load_value)]]),
    sessionTable(load.id, view, series, f),
  );
}

export function assetsSection(live, team) {
  const { f } = live;
  const [chart, rules, cards] = [el(".chart"), el("div"), el(".columns")];
  const element = el(
    ".stack",
    el(
      ".columns",
      card("Forecast of the whole market's demand", chart),
      card("Rules of this round", rules),
    ),
    cards,
  );

  function refresh() {
    const { view } = team;
    if (!view)
      return fill(cards, el("p.card.empty.wide", "Your assets are shown while a round is open."));
    redraw(rules, view.rules, () => facts(ruleList(view.rules, f)));
    redraw(cards, [view.units, view.loads], () => [
      view.units.map((unit) => unitCard(unit, view, f)),
      view.loads.map((load) => loadCard(load, view, f)),
    ]);
    const series = [
      { name: "All demand", y: view.demand_mw, colour: G.colours.blue },
      { name: "Left to the pool", y: view.pool_demand_mw, colour: G.colours.orange, dash: "dash" },
    ];
    const axes = {
      over: "Session",
      x: view.sessions,
      unit: "Demand (MW)",
      yaxis: { rangemode: "tozero" },
    };
    return G.seriesChart(chart, { ...axes, series, show: f.mw, label: "Forecast of demand" });
  }
  return { key: "assets", title: "Assets and rules", element, refresh };
}
