// Charts of what a store holds. Position 0 is the round's start, and the others are sessions' ends.

import { readNumber } from "./numbers.js";
import { G, sum } from "./parts.js";
import { readRow } from "./sheet.js";

const MOST_DRAWN = 6;

/** The lowest and highest level that a store's bids allow, on the way to its end level. */
function reach(asset, store, hours, endMwh) {
  const bids = asset.rows.map((row) => readRow(row, true));
  const mwh = (key, at) =>
    hours * Math.min(sum((bids[at]?.[key] ?? []).map(({ mw }) => mw)), store.available_mw[at]);
  const gains = bids.map((_, at) => mwh("buy_steps", at) * store.charge_efficiency);
  const [low, high] = [[store.stored_mwh], [store.stored_mwh]];
  gains.forEach((gain, at) => {
    const needed = endMwh - sum(gains.slice(at + 1));
    const drained = low[at] - mwh("steps", at) / store.discharge_efficiency;
    high.push(Math.min(high[at] + gain, store.energy_mwh));
    low.push(Math.min(Math.max(drained, needed, 0), high.at(-1)));
  });
  return [low, high];
}

/** `past` has the rows of the last round's table `storage`. */
export function drawReach(element, { view, asset, store, past, f }) {
  const { green, orange, muted } = G.colours;
  const typed = readNumber(asset.end.cells.final_mwh).value;
  const endMwh = typed ?? store.final_mwh ?? store.initial_mwh;
  const [low, high] = reach(asset, store, view.session_hours, endMwh);
  const x = [0, ...view.sessions];
  const when = (at) => (at ? `After session ${at}` : "At the start");
  const hovertext = x.map((at) => `${when(at)}\n${f.number(low[at], 1)} to ${f.mwh(high[at], 1)}`);
  const edge = { x, hovertext, mode: "lines", line: { color: green, width: 1 } };
  const last = past.filter((row) => row.asset === store.id);
  const traces = [
    { ...edge, y: low, showlegend: false },
    { ...edge, y: high, name: "Your bids allow", fill: "tonexty", fillcolor: `${green}33` },
    last.length > 0 && {
      name: "Last round",
      x: last.map((row) => row.session),
      y: last.map((row) => row.stored_mwh),
      hovertext: last.map((row) => `${when(row.session)}\n${f.mwh(row.stored_mwh, 1)} last round`),
      mode: "lines",
      line: { color: muted, width: 2, dash: "dot" },
    },
    {
      name: "Now, and end",
      x: [0, x.at(-1)],
      y: [store.stored_mwh, endMwh],
      hovertext: [`Now: ${f.mwh(store.stored_mwh, 1)}`, `End: at least ${f.mwh(endMwh, 1)}`],
      mode: "markers",
      cliponaxis: false,
      marker: { color: orange, size: 10 },
    },
  ];
  const layout = {
    xaxis: G.countingAxis("Session", x),
    yaxis: G.axis("Stored (MWh)", { range: [0, 1.05 * store.energy_mwh || 1] }),
    showlegend: true,
  };
  return G.plot(element, traces, layout, { label: `The level of ${store.id}` });
}

/** What some stores held, from rows of the table `storage`. */
export function drawLevels(element, rows, axes, f) {
  const { green, blue, orange, pink, sky, ink } = G.colours;
  const ids = [...new Set(rows.map(({ asset }) => asset))];
  const level = (own) => axes.x.map((at) => sum(own(at).map((row) => row.stored_mwh)));
  const inSession = (at) => rows.filter(({ session }) => session === at);
  const series =
    ids.length > MOST_DRAWN
      ? [{ name: "All your stores", y: level(inSession), colour: green }]
      : ids.map((name, index) => ({
          name,
          y: level((at) => inSession(at).filter(({ asset }) => asset === name)),
          colour: [green, blue, orange, pink, sky, ink][index],
        }));
  return G.seriesChart(element, {
    ...axes,
    series,
    unit: "Stored at its end (MWh)",
    yaxis: { rangemode: "tozero" },
    show: (mwh) => f.mwh(mwh, 1),
    label: "Stored energy by session",
  });
}
