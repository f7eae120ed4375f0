// Plotly is large, so it is fetched with the first chart. Nobody waits for it in order to bid.

const G = window.Gridhall;
const plot = G.plot;
let loading = null;

function load(resolve, reject) {
  const onerror = () => {
    loading = null;
    reject(new Error("The charts could not be loaded. Check your connection."));
  };
  document.head.append(G.el("script", { src: "static/plotly.js", onload: resolve, onerror }));
}

G.plot = async (...what) => {
  await (loading ??= new Promise(load));
  return plot(...what);
};
