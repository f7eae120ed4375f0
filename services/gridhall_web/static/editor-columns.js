// The columns of an asset's cells in the bid editor.

import { el, sentence, upTo } from "./parts.js";
import { assetsIn, hasLine, stepsIn } from "./sheet.js";
import { BUY, SELL } from "./store-prices.js";

/** The columns of one side's steps: those in use, and empty ones up to `least` and one more. */
function stepColumns(asset, side, { word, least, most, isSigned }, f) {
  const used = Math.max(...asset.rows.map((row) => stepsIn(row, side)));
  const open = least && Math.min(most, Math.max(least, used + 1));
  const mayBeAny = side === BUY || !asset.sells;
  return upTo(Math.max(open, used)).flatMap((at) => [
    {
      name: `${side}mw${at}`,
      title: [`${sentence(word)} ${at}`, el("br"), "MW"],
      label: `${word} ${at} MW`,
    },
    {
      name: `${side}price${at}`,
      title: f.priceUnit,
      label: `${word} ${at} price`,
      placeholder: mayBeAny && at === 1 ? "any" : null,
      isSigned,
    },
  ]);
}

export function columnsOf(asset, view, draft, f) {
  const { rules } = view;
  const own = assetsIn(view).find(({ id }) => id === asset.id);
  const isStore = Boolean(asset.end);
  const common = { most: rules.max_steps, isSigned: isStore || own.subsidy_per_mwh > 0 };
  const least = isStore ? 1 : asset.form !== "steps" ? 0 : asset.sells ? 5 : 3;
  const steps = [
    ...stepColumns(asset, BUY, { ...common, word: "charge", least: isStore ? 1 : 0 }, f),
    ...stepColumns(asset, SELL, { ...common, word: isStore ? "sell" : "step", least }, f),
  ].sort((a, b) => a.name.match(/\d+/) - b.name.match(/\d+/));
  const line = [
    ["alpha", `Price at 0 MW (${f.priceUnit})`],
    ["beta", `Rise per MW (${f.priceUnit})`],
    ["min_mw", "Minimum (MW)"],
    ["max_mw", "Maximum (MW)"],
  ].map(([name, title]) => ({ name, title, label: title }));
  const whole = (row, at) =>
    el("input", {
      type: "checkbox",
      checked: row.indivisible,
      "aria-label": `Session ${at + 1}, step 1 is all or nothing`,
      onchange: ({ target }) => draft.change(() => (row.indivisible = target.checked)),
    });
  const mayBeWhole =
    (rules.indivisible === "allowed" && !isStore) || asset.rows.some((row) => row.indivisible);
  return [
    { title: "Session", show: (_, at) => at + 1 },
    {
      title: isStore ? "Power (MW)" : asset.sells ? "To sell (MW)" : "To buy (MW)",
      show: (_, at) => f.number((own.pool_mw ?? own.available_mw)[at], 1),
    },
    ...steps,
    ...(asset.form === "lines" || asset.rows.some(hasLine) ? line : []),
    asset.sells && steps.length > 0 && mayBeWhole && { title: "Whole step\u00a01", show: whole },
  ].filter(Boolean);
}
