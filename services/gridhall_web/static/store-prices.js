// A store's rows as two prices: one to charge below and one to sell above, at full power.
//
// The rows are the bid. The two prices only read and write them, so nothing is lost unseen.

import { readNumber, writeNumber } from "./numbers.js";

/** What the names of a store's cells begin with, for selling and for charging. */
export const [SELL, BUY] = ["", "buy_"];
const DUST_MW = 1e-6;

/** The price of a row's one step at `mw` or more. It is "" without a step, and else null. */
function priceIn({ cells }, side, mw) {
  const own = new RegExp(`^${side}(mw|price)\\d+$`);
  const filled = Object.keys(cells).filter((name) => own.test(name) && cells[name].trim());
  const [size, price] = [readNumber(cells[`${side}mw1`] ?? "").value, cells[`${side}price1`]];
  if (!filled.length || (filled.length === 1 && size === 0)) return "";
  return filled.length === 2 && size >= mw - DUST_MW && price?.trim() ? price : null;
}

/** {[SELL], [BUY]} as text, or null if the rows say more than two prices can. */
export function pricesOf(rows, store) {
  const works = store.available_mw.map((mw) => mw > DUST_MW);
  const open = [...rows.keys()].filter((at) => works[at] || !works.includes(true));
  const isBid = (at) => Object.values(rows[at].cells).some((text) => text.trim());
  const sides = [SELL, BUY].map((side) => {
    const [first = "", ...others] = new Set(
      open.map((at) => priceIn(rows[at], side, store.available_mw[at])),
    );
    return [side, others.length ? null : first];
  });
  const fits = open.every(isBid) && sides.every(([, price]) => price !== null);
  return fits ? Object.fromEntries(sides) : null;
}

/** Put two prices into every row. A side with an empty price gets no step. */
export function writePrices(rows, store, prices) {
  rows.forEach((row, at) => {
    const mw = writeNumber(Math.max(store.power_mw, store.available_mw[at]));
    Object.assign(row, { cells: { mw1: "0" }, indivisible: false });
    for (const side of [SELL, BUY].filter((one) => prices[one].trim())) {
      Object.assign(row.cells, { [`${side}mw1`]: mw, [`${side}price1`]: prices[side] });
    }
  });
}

/** The prices that leave the timing to the pool: zero, or the nearest that the rules allow. */
export function poolPrices({ price_floor: floor, price_cap: cap, price_tick: tick }) {
  const onTick = (price, round) => (tick ? Number((round(price / tick) * tick).toFixed(9)) : price);
  const price = floor > 0 ? onTick(floor, Math.ceil) : Math.min(cap, 0);
  return { [SELL]: writeNumber(price), [BUY]: writeNumber(price) };
}

/** The simplest way to show the rows whole: "pool", "prices" or "sessions". */
export function modeOf(rows, store, rules) {
  const [prices, left] = [pricesOf(rows, store), poolPrices(rules)];
  if (!prices) return "sessions";
  return [SELL, BUY].every((side) => prices[side] === left[side]) ? "pool" : "prices";
}
