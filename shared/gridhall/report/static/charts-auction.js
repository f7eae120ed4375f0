// The bilateral auction. Each chart takes a session's `auction`.
"use strict";

((G) => {
  const MOST_WRITTEN_CELLS = 150;
  const SCALE = [
    [0, "#b3d9f2"],
    [0.4, "#56b4e9"],
    [1, "#004a75"],
  ];

  /** The transaction matrix as a heat map. The "first" and "final" `stage` share axes and scale. */
  G.charts.btm = (element, auction, { currency, stage = "final" } = {}) => {
    const f = G.formats(currency);
    const both = (key) => [...auction.first[key], ...auction.final[key]];
    const order = new Intl.Collator("en", { numeric: true }).compare;
    const [sellers, buyers] = ["seller", "buyer"].map((key) => [...new Set(both(key))].sort(order));
    const blank = (value) => buyers.map(() => sellers.map(() => value));
    const [z, hovertext, annotations] = [blank(null), blank(""), []];
    const zmax = G.extent([1, ...both("mw")])[1];
    const written = sellers.length <= 10 && sellers.length * buyers.length <= MOST_WRITTEN_CELLS;
    const trades = auction[stage];
    trades.mw.forEach((mw, at) => {
      const [x, y] = [sellers.indexOf(trades.seller[at]), buyers.indexOf(trades.buyer[at])];
      const price = trades.price ? ` at ${f.price(trades.price[at])}` : "";
      z[y][x] = mw;
      hovertext[y][x] = `${sellers[x]} to ${buyers[y]}\n${f.mw(mw)}${price}`;
      const font = { color: mw > 0.6 * zmax ? "#fff" : G.colours.ink };
      if (written) annotations.push({ x, y, text: f.number(mw, 1), font, showarrow: false });
    });
    const gap = written ? 2 : 0;
    const trace = {
      type: "heatmap",
      z,
      hovertext,
      zmin: 0,
      zmax,
      xgap: gap,
      ygap: gap,
      hoverongaps: false,
      colorscale: SCALE,
      colorbar: {
        title: { text: "MW", font: { size: G.chartFontSize() } },
        thickness: 10,
        outlinewidth: 0,
      },
    };
    const layout = {
      xaxis: G.nameAxis("Seller", sellers, { fixedrange: written }, 15),
      yaxis: G.nameAxis("Buyer", buyers, { fixedrange: written, autorange: "reversed" }, 20),
      plot_bgcolor: "#f7f9fa",
      annotations,
    };
    element.classList.add("tall");
    return G.plot(element, [trace], layout, { label: `The ${stage} matrix`, zoom: !written });
  };

  G.charts.penaltyIterations = (element, { overload_mw: y }) =>
    G.seriesChart(element, {
      over: "Iteration",
      x: [...y.keys()],
      series: [{ name: "Overload", y, colour: G.colours.red }],
      unit: "Overload (MW)",
      show: G.formats().mw,
      yaxis: { rangemode: "tozero" },
      label: "Overload by penalty iteration",
    });
})(window.Gridhall);
