// A team's page.

import { assetsSection } from "./assets.js";
import { loadProposals } from "./contracts.js";
import { editorSection } from "./editor.js";
import { heading, openExperiment } from "./live.js";
import { marketSection, shockText } from "./market.js";
import { outcomeSection } from "./outcome.js";
import { button, el, fill, notice, redraw, tabbed } from "./parts.js";
import { ruleName, ruleValue } from "./rule-words.js";
import { bar, page, signedIn, signOutButton } from "./sign-in.js";
import { contractsSection } from "./team-contracts.js";

function comingRules({ rules, next_rules: next, round }, f) {
  const changed = Object.keys(next).filter(
    (key) => JSON.stringify(next[key]) !== JSON.stringify(rules[key]),
  );
  const words = changed.map((key) => `${ruleName(key, f)}: ${ruleValue(key, next[key])}.`);
  return words.length ? `New rules from round ${round + 1}. ${words.join(" ")}` : null;
}

signedIn("participant", async (me) => {
  const live = await openExperiment("participant", me.experiment);
  const team = { id: me.participant, view: null, proposals: [], isSeated: true };
  const bids = { key: "bids", title: "Bids", element: el("div") };
  const sections = [
    bids,
    contractsSection(live, team),
    outcomeSection(live, team),
    marketSection(live, "Market", { you: team.id }),
    assetsSection(live, team),
  ];
  const tabs = tabbed("Your team", sections, live.detail.phase === "ended" ? "outcome" : "bids");
  const news = el(".stack.tight");
  let editor = null;
  let latest = null;

  function showNews() {
    const { detail, f } = live;
    const warnings = [...detail.shocks.map(shockText), comingRules(detail, f)].filter(Boolean);
    redraw(news, [warnings, latest?.round], () => [
      latest &&
        el(
          "p.latest",
          `Round ${latest.round} has settled. Your profit was `,
          el("strong", f.money(latest.own.profit)),
          ". ",
          button("See why", () => tabs.show("outcome"), "quiet"),
        ),
      warnings.map((text) => notice(text, "warn")),
    ]);
  }

  fill(bids.element, el("p.card.empty", "No round is open for bids."));
  fill(bar, live.connection, signOutButton("participant"));
  fill(page, heading(live, team.id, live.detail.name), news, tabs.element);
  await live.follow(async () => {
    const { round, settled_rounds: settled } = live.detail;
    team.isSeated = live.status.bidders.some(({ id }) => id === team.id);
    team.proposals = await loadProposals(live);
    if (live.isOpen) {
      const view = await live.operator("GET", `/rounds/${round}/view`);
      team.view = { ...view, rules: { ...view.rules, ...view.more_rules } };
    }
    if (settled && latest?.round !== settled)
      latest = await live.operator("GET", `/rounds/${settled}/results`);
    if (team.view && !editor) {
      editor = editorSection(live, team);
      Object.assign(bids, { refresh: editor.refresh });
      fill(bids.element, editor.element);
    }
    await editor?.sync();
    showNews();
    await tabs.show();
  });
});
