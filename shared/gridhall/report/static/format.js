// Numbers with their units. A missing number is a dash, never a zero.
"use strict";

((G) => {
  const MISSING = "–";
  const styles = new Map();

  function number(value, digits = 0) {
    if (!Number.isFinite(value)) return MISSING;
    if (!styles.has(digits)) {
      const places = { minimumFractionDigits: digits, maximumFractionDigits: digits };
      styles.set(digits, new Intl.NumberFormat("en-GB", places));
    }
    const text = styles.get(digits).format(Math.abs(value));
    return value < 0 && /[1-9]/.test(text) ? `−${text}` : text;
  }

  const suffixed = (value, digits, unit) =>
    Number.isFinite(value) ? number(value, digits) + unit : MISSING;

  /** Formatters for one currency: a sign such as "$" goes first, and a code such as "EUR" last. */
  G.formats = (currency = "$") => {
    const isSign = /\p{Sc}$/u.test(currency);
    function money(value, digits = 2) {
      if (!isSign || !Number.isFinite(value)) return suffixed(value, digits, `\u00a0${currency}`);
      return number(value, digits).replace(/^−?/, (minus) => minus + currency);
    }
    return {
      currency,
      priceUnit: `${currency}/MWh`,
      number,
      money,
      /** Money without its cents, once they no longer matter. */
      roughMoney: (value) => money(value, Math.abs(value) >= 10000 ? 0 : 2),
      price: (value) => (Number.isFinite(value) ? `${money(value)}/MWh` : MISSING),
      mw: (value, digits = 1) => suffixed(value, digits, "\u00a0MW"),
      mwh: (value, digits = 0) => suffixed(value, digits, "\u00a0MWh"),
      tonnes: (value) => suffixed(value, Math.abs(value) < 100 ? 1 : 0, "\u00a0t"),
      percent: (share, digits = 0) => suffixed(share === null ? null : share * 100, digits, "%"),
      count: (value, one, many = `${one}s`) => `${number(value)} ${value === 1 ? one : many}`,
    };
  };
})(window.Gridhall);
