// A team's bids as the editor's cells, and back. Cells hold text, exactly as it was typed.
//
// A sheet is {assets: [{id, sells, form, rows}], blocks, conditions}, with a row for each session.
// A row is {cells, indivisible}. Its cells are named mw1, price1, mw2 and so on, or after a line.

import { readNumber, writeNumber } from "./numbers.js";
import { sum, upTo } from "./parts.js";

const LINE = ["alpha", "beta", "min_mw", "max_mw"];
const BLOCK = ["first_session", "last_session", "mw", "price"];
const CONDITION = [
  "min_up_hours",
  "ramp_up_mw",
  "ramp_down_mw",
  "min_income",
  "min_income_per_mwh",
];

export const isPrice = (name) => name.startsWith("price") || name === "alpha";
const isFilled = (cells, name) => Boolean(cells[name]?.trim());

const cellsOf = (values, names) =>
  Object.fromEntries(names.map((name) => [name, writeNumber(values[name])]));

/** The number of the last step that has anything in it. */
export const stepsIn = ({ cells }) =>
  Math.max(
    0,
    ...Object.keys(cells).map((name) => (isFilled(cells, name) && Number(name.match(/\d+/))) || 0),
  );

export const hasLine = ({ cells }) => LINE.some((name) => isFilled(cells, name));

function rowOf(bid) {
  if (!bid) return { cells: {}, indivisible: false };
  if (bid.line) return { cells: cellsOf({ min_mw: 0, ...bid.line }, LINE), indivisible: false };
  const steps = bid.steps?.length ? bid.steps : [{ mw: 0 }];
  const pairs = steps.flatMap(({ mw, price }, at) => [
    [`mw${at + 1}`, writeNumber(mw)],
    [`price${at + 1}`, writeNumber(price)],
  ]);
  return { cells: Object.fromEntries(pairs), indivisible: Boolean(steps[0].indivisible) };
}

export function sheetOf(view, { bids = [], blocks = [], conditions = [] }) {
  const found = new Map(bids.map((bid) => [`${bid.session} ${bid.asset}`, bid]));
  const asset =
    (sells) =>
    ({ id }) => {
      const rows = view.sessions.map((session) => rowOf(found.get(`${session} ${id}`)));
      const asLines = sells && (view.rules.bid_forms === "lines" || rows.some(hasLine));
      return { id, sells, form: asLines ? "lines" : "steps", rows };
    };
  // Only a ramp's 0 says something. For the others it is the default.
  const said = (item) =>
    Object.fromEntries(
      Object.entries(item).filter(([name, value]) => value || name.startsWith("ramp")),
    );
  return {
    assets: [...view.units.map(asset(true)), ...view.loads.map(asset(false))],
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

/** {steps} or {line}, or null for an empty row. `numbers` has each step's column. */
export function readRow(row, sells, faults = []) {
  const read = reader(row, faults);
  const numbers = upTo(stepsIn(row)).filter(
    (at) => isFilled(row.cells, `mw${at}`) || isFilled(row.cells, `price${at}`),
  );
  const steps = numbers.map((at, index) => {
    const mw = read(`mw${at}`, true);
    const price = read(`price${at}`, sells && !(mw === 0 && numbers.length === 1));
    return { mw, price, indivisible: index === 0 && row.indivisible };
  });
  const line = hasLine(row)
    ? Object.fromEntries(LINE.map((name) => [name, read(name, name !== "min_mw") ?? 0]))
    : null;
  if (!steps.length && !line) return null;
  const isNothing = steps.length === 1 && steps[0].mw === 0 && steps[0].price === null;
  return { steps: isNothing ? [] : steps, line, numbers };
}

/** {bidSet, faults}. The bids are fit to send only if there are no faults. */
export function readSheet(sheet) {
  const faults = [];
  const bids = sheet.assets.flatMap(({ id, sells, rows }) =>
    rows.flatMap((row, at) => {
      const bid = readRow(row, sells, faults);
      if (!bid) return [];
      return { asset: id, session: at + 1, steps: bid.steps, ...(bid.line && { line: bid.line }) };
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
  return {
    bidSet: { bids, blocks, conditions: items(sheet.conditions, CONDITION, false) },
    faults,
  };
}

/** The cells of a row that one of the server's faults is about. */
function namesIn(row, sells, { message, where }) {
  const { numbers = [] } = readRow(row, sells) ?? {};
  const [, listed, key] = where.match(/steps\[(\d+)\]\.(\w+)/) ?? [];
  const [, named] = message.match(/^step (\d+)/) ?? [];
  if (listed) return [`${key}${numbers[listed - 1]}`];
  if (named) return [`${/price|order/.test(message) ? "price" : "mw"}${numbers[named - 1]}`];
  if (where.includes("line.")) return [where.match(/line\.(\w+)/)[1]];
  if (hasLine(row)) return /_mw|adds up/.test(message) ? ["min_mw", "max_mw"] : ["alpha", "beta"];
  return (numbers.length ? numbers : [1]).map((at) => `mw${at}`);
}

/** The server's faults as {row, names, message}. One about no single row has no `row`. */
export function placeFaults(sheet, faults) {
  return faults.map((fault) => {
    const asset = sheet.assets.find(({ id }) => id === fault.asset);
    const row = /block/.test(fault.message) ? null : asset?.rows[fault.session - 1];
    if (!row) return { message: `${fault.where}: ${fault.message}` };
    return { row, names: namesIn(row, asset.sells, fault), message: fault.message };
  });
}
