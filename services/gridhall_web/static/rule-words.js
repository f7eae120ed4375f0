// The rules in people's words. A rule or a value that is not listed is named after its key.

import { inWords } from "./parts.js";

/** Those that an organiser chooses first, and that a team is always told. */
export const MAIN_RULES = [
  "design",
  "pricing",
  "congestion",
  "security_cost",
  "carbon_price",
  "missing_offer",
  "publish_bids",
  "conditions",
  "advice",
];

const NAMES = {
  design: "Market design",
  missing_offer: "A unit without a bid",
  publish_bids: "Published after a round",
  conditions: "Blocks and conditions",
  advice: "Advisor",
  max_steps: "Most steps",
  indivisible: "Indivisible first steps",
  gap_fillers: "Offers that fill a skipped step's gap",
  n_minus_1: "N-1 security",
  condition_nodes: "Search nodes for conditions",
  min_time_charge: "Charge per breach of minimum times",
  mean_mw: "Mean size (MW)",
  sd_mw: "Deviation of size (MW)",
  sd_price: "Deviation of price",
  replace: "Replace the scenario's contracts",
};

const VALUES = {
  design: { bilateral: "Bilateral auction" },
  pricing: { last_offer: "Uniform: last offer", intersection: "Uniform: intersection" },
  gap_fillers: { set_price: "Set the price", paid_as_bid: "Are paid as bid" },
  congestion: { nodal: "Nodal prices" },
  security_cost: { flow: "Shared by flow", uniform: "Shared by all load" },
  missing_offer: { none: "Offers nothing", last: "Repeats its last bid", cost: "Offers its cost" },
  publish_bids: { never: "No bids", curves: "Anonymous curves", bids: "Named bids" },
  bid_forms: { both: "Steps or lines" },
};

export function ruleName(key, f) {
  const isPrice = /price|load_value/.test(key);
  const others = { carbon_price: `${f.currency}/t`, min_time_charge: f.currency };
  const unit = others[key] ?? (isPrice && f.priceUnit);
  return (NAMES[key] ?? inWords(key)) + (unit ? ` (${unit})` : "");
}

export function ruleValue(key, value) {
  if (typeof value === "number") return String(value);
  if (typeof value === "string") return VALUES[key]?.[value] ?? inWords(value);
  return value ? "On" : "Off";
}

/** [name, value] for the rules that bear on a team's bids. */
export const ruleList = (rules, f) =>
  [
    ...MAIN_RULES,
    "n_minus_1",
    "price_floor",
    "price_cap",
    "price_tick",
    "max_steps",
    "indivisible",
    "gap_fillers",
  ].map((key) => [ruleName(key, f), ruleValue(key, rules[key])]);
