// The room's screen. Its token is a viewer's, so the server sends it only what is public.

import { heading, openExperiment } from "./live.js";
import { marketSection, shockText, showBidders } from "./market.js";
import { card, el, fill, notice, redraw, table } from "./parts.js";
import { bar, page, signedIn } from "./sign-in.js";

const MOST_RANKED = 10;

function standingsTable(standings, f) {
  const ranked = (title, rows) =>
    rows.length > 0 &&
    table(
      title,
      [
        { title, text: true, cell: (row) => row.participant },
        { title: "Total profit", cell: (row) => f.money(row.profit, 0) },
      ],
      rows.slice(0, MOST_RANKED),
    );
  const buys = ({ role }) => role === "buyer";
  return [
    ranked(
      "Sellers",
      standings.filter((row) => !buys(row)),
    ),
    ranked("Buyers", standings.filter(buys)),
  ];
}

signedIn("viewer", async (me) => {
  document.documentElement.classList.add("large-type", "projector");
  // Teams' bids raise no public event, so it also looks every two seconds.
  const live = await openExperiment("viewer", me.experiment, { waitSeconds: 2 });
  const [bidders, shocks, standings] = [el("div"), el(".stack.tight"), el(".stack.tight")];
  const market = marketSection(live, "Market", { panels: ["market", "grid", "auction", "rounds"] });
  let ranked = null;

  fill(bar, live.connection);
  fill(
    page,
    heading(live, live.detail.name),
    shocks,
    bidders,
    el(".stage", card("Standings", standings), market.element),
  );
  await live.follow(async () => {
    const { detail, status, f } = live;
    showBidders(bidders, status);
    redraw(shocks, detail.shocks, () => detail.shocks.map((one) => notice(shockText(one), "warn")));
    if (ranked !== detail.settled_rounds) {
      const reply = await live.operator("GET", "/standings");
      ranked = reply.settled_rounds;
      const none = el("p.empty", "After the first round.");
      fill(standings, ranked ? standingsTable(reply.standings, f) : none);
    }
    await market.refresh();
  });
});
