// A team's bids as the editor's cells, and back. Cells hold text, exactly as it was typed.
//
// A sheet is {assets: [{id, sells, form, rows}], blocks, conditions}, with a row for each session.
// A row is {cells, indivisible}. Its cells are named mw1, price1, mw2 and so on, or after a line.
// A store's rows also have buy_mw1, buy_price1 and so on. It has a `mode`, which is how the editor
// shows them, and a row `end` with the cell final_mwh.

import { readNumber, writeNumber } from "./numbers.js";
import { sum, upTo } from "./parts.js";
import { BUY, modeOf, SELL } from "./store-prices.js";

const LINE = ["alpha", "beta", "min_mw", "max_mw"];
const BLOCK = ["first_session", "last_session", "mw", "price"];
const CONDITION = [
  "min_up_hours",
  "ramp_up_mw",
  "ramp_down_mw",
  "min_income",
  "min_income_per_mwh",
];

export const isPrice = (name) => name.includes("price") || name === "alpha";
/** A view's assets, in the order of a sheet's. */
export const assetsIn = (view) => [...view.units, ...view.storage, ...view.loads];
const isFilled = (cells, name) => Boolean(cells[name]?.trim());

const cellsOf = (values, names) =>
  Object.fromEntries(names.map((name) => [name, writeNumber(values[name])]));

/** The number of the last step on one side that has anything in it. */
export function stepsIn({ cells }, side = SELL) {
  const own = new RegExp(`^${side}(?:mw|price)(\\d+)$`);
  const filled = Object.keys(cells).filter((name) => isFilled(cells, name));
  return Math.max(0, ...filled.map((name) => Number(name.match(own)?.[1] ?? 0)));
}

export const hasLine = ({ cells }) => LINE.some((name) => isFilled(cells, name));

const stepCells = (steps, side) =>
  Object.fromEntries(
    steps.flatMap(({ mw, price }, at) => [
      [`${side}mw${at + 1}`, writeNumber(mw)],
      [`${side}price${at + 1}`, writeNumber(price)],
    ]),
  );

function rowOf(bid) {
  if (!bid) return { cells: {}, indivisible: false };
  const steps = bid.steps?.length ? bid.steps : [{ mw: 0 }];
  const own = bid.line ? cellsOf({ min_mw: 0, ...bid.line }, LINE) : stepCells(steps, SELL);
  const indivisible = !bid.line && Boolean(steps[0].indivisible);
  return { cells: { ...own, ...stepCells(bid.buy_steps ?? [], BUY) }, indivisible };
}

export function sheetOf(view, { bids = [], blocks = [], conditions = [], end_levels = [] }) {
  const found = new Map(bids.map((bid) => [`${bid.session} ${bid.asset}`, bid]));
  const asset =
    (sells) =>
    ({ id }) => {
      const rows = view.sessions.map((session) => rowOf(found.get(`${session} ${id}`)));
      const asLines = sells && (view.rules.bid_forms === "lines" || rows.some(hasLine));
      return { id, sells, form: asLines ? "lines" : "steps", rows };
    };
  const store = (own) => {
    const { id, rows } = asset(true)(own);
    const cells = cellsOf(end_levels.find((end) => end.asset === id) ?? {}, ["final_mwh"]);
    const mode = modeOf(rows, own, view.rules);
    return { id, sells: true, form: "steps", rows, mode, end: { asset: id, cells } };
  };
  // Only a ramp's 0 says something. For the others it is the default.
  const said = (item) =>
    Object.fromEntries(
      Object.entries(item).filter(([name, value]) => value || name.startsWith("ramp")),
    );
  return {
    assets: [
      ...view.units.map(asset(true)),
      ...view.storage.map(store),
      ...view.loads.map(asset(false)),
    ],
    blocks: blocks.map((block) => ({ asset: block.asset, cells: cellsOf(block, BLOCK) })),
    conditions: view.units.map(({ id }) => ({
      asset: id,
      cells: cellsOf(said(conditions.find(({ asset }) => asset === id) ?? {}), CONDITION),
    })),
  };
}

/** Suggested bids in numbers short enough for a cell. A bid of several steps may lose 0.1%. */
export function tidied(bidSet) {
  const short = (value) => Number(value.toPrecision(10));
  for (const { steps, line } of bidSet.bids) {
    const grain = 10 ** Math.floor(Math.log10(sum(steps.map(({ mw }) => mw))) - 3);
    let over = 0;
    for (const step of steps) {
      const wanted = step.mw + over;
      const isExact = step.indivisible || steps.length === 1 || !grain;
      step.mw = short(isExact ? wanted : Math.floor(short(wanted / grain)) * grain);
      over = wanted - step.mw;
    }
    for (const name of line ? LINE : []) line[name] = short(line[name]);
  }
  return bidSet;
}

/** Reads a row's cells. Each fault is pushed as {row, names, message}. */
function reader(row, faults) {
  return (name, isNeeded) => {
    const { value, fault } = readNumber(row.cells[name] ?? "");
    const message =
      fault ||
      (value === null && isNeeded && "This is empty. Give a number, or clear its neighbours.") ||
      (value < 0 && !isPrice(name) && "This is below zero. Give 0 or more.");
    if (message) faults.push({ row, names: [name], message });
    return value ?? null;
  };
}

/** The columns of one side's steps that have anything in them. */
const numbersIn = (row, side) =>
  upTo(stepsIn(row, side)).filter((at) =>
    ["mw", "price"].some((name) => isFilled(row.cells, `${side}${name}${at}`)),
  );

/** {steps, buy_steps, line}, or null for an empty row. */
export function readRow(row, sells, faults = []) {
  const read = reader(row, faults);
  const steps = numbersIn(row, SELL).map((at, index, numbers) => {
    const mw = read(`mw${at}`, true);
    const price = read(`price${at}`, sells && !(mw === 0 && numbers.length === 1));
    return { mw, price, indivisible: index === 0 && row.indivisible };
  });
  const buys = numbersIn(row, BUY).map((at) => ({
    mw: read(`${BUY}mw${at}`, true),
    price: read(`${BUY}price${at}`, false),
  }));
  const line = hasLine(row)
    ? Object.fromEntries(LINE.map((name) => [name, read(name, name !== "min_mw") ?? 0]))
    : null;
  if (!steps.length && !buys.length && !line) return null;
  const isNothing = steps.length === 1 && steps[0].mw === 0 && steps[0].price === null;
  return { steps: isNothing ? [] : steps, buy_steps: buys, line };
}

/** {bidSet, faults}. The bids are fit to send only if there are no faults. */
export function readSheet(sheet) {
  const faults = [];
  const bids = sheet.assets.flatMap(({ id, sells, rows }) =>
    rows.flatMap((row, at) => {
      const bid = readRow(row, sells, faults);
      if (!bid) return [];
      const { steps, buy_steps, line } = bid;
      const more = { ...(line && { line }), ...(buy_steps.length && { buy_steps }) };
      return { asset: id, session: at + 1, steps, ...more };
    }),
  );
  const items = (rows, names, isNeeded) =>
    rows
      .filter(({ cells }) => names.some((name) => isFilled(cells, name)))
      .map((row) => {
        const values = names.map((name) => [name, reader(row, faults)(name, isNeeded)]);
        const said = values.filter(([name, v]) =>
          isNeeded || name.startsWith("ramp") ? v !== null : v,
        );
        return { asset: row.asset, ...Object.fromEntries(said) };
      })
      .filter((item) => Object.keys(item).length > 1);
  const blocks = items(sheet.blocks, BLOCK, true);
  const conditions = items(sheet.conditions, CONDITION, false);
  const ends = sheet.assets.flatMap(({ end }) => end ?? []);
  const bidSet = { bids, blocks, conditions, end_levels: items(ends, ["final_mwh"], true) };
  return { bidSet, faults };
}

/** The cells of a row that one of the server's faults is about. */
function namesIn(row, { message, where }) {
  const side = /buy_steps\[/.test(where) || /buy.steps/.test(message) ? BUY : SELL;
  const numbers = numbersIn(row, side);
  const [, listed, key] = where.match(/steps\[(\d+)\]\.(\w+)/) ?? [];
  const [, named] = message.match(/^(?:buy_steps: )?step (\d+)/) ?? [];
  if (listed) return [`${side}${key}${numbers[listed - 1]}`];
  if (named) return [`${side}${/price|order/.test(message) ? "price" : "mw"}${numbers[named - 1]}`];
  if (where.includes("line.")) return [where.match(/line\.(\w+)/)[1]];
  if (hasLine(row)) return /_mw|adds up/.test(message) ? ["min_mw", "max_mw"] : ["alpha", "beta"];
  return (numbers.length ? numbers : [1]).map((at) => `${side}mw${at}`);
}

/** The server's faults as {row, names, message}. One about no single row has no `row`. */
export function placeFaults(sheet, faults) {
  return faults.map((fault) => {
    const asset = sheet.assets.find(({ id }) => id === fault.asset);
    if (asset?.end && !fault.session)
      return { row: asset.end, names: ["final_mwh"], message: fault.message };
    const row = /block/.test(fault.message) ? null : asset?.rows[fault.session - 1];
    if (!row) return { message: `${fault.where}: ${fault.message}` };
    return { row, names: namesIn(row, fault), message: fault.message };
  });
}
