// The organiser's page: the list of experiments, or the console of one.

import { request } from "./api.js";
import { bidsSection, contractsSection } from "./books.js";
import { heading, openExperiment } from "./live.js";
import { marketSection } from "./market.js";
import { overviewSection, showParked } from "./overview.js";
import { badge, button, card, el, fill, notice, sentence, tabbed, table } from "./parts.js";
import { loadSchemas } from "./rules-form.js";
import { seatsSection } from "./seats.js";
import { setupForm } from "./setup.js";
import { bar, fragment, page, signedIn, signOutButton } from "./sign-in.js";
import { settingsSection, shocksSection } from "./steering.js";

async function showList(warning) {
  const [{ experiments }, setup] = await Promise.all([
    request("GET", "operator/experiments"),
    setupForm(),
  ]);
  const when = { dateStyle: "medium", timeStyle: "short" };
  const columns = [
    {
      title: "Name",
      text: true,
      cell: (row) => el("a", { href: `#experiment=${row.id}` }, row.name),
    },
    {
      title: "State",
      text: true,
      cell: (row) =>
        badge(
          row.paused ? "Paused" : sentence(row.phase),
          row.phase === "ended" ? "plain" : "good",
        ),
    },
    { title: "Rounds settled", cell: (row) => row.settled_rounds },
    { title: "Created", cell: (row) => new Date(row.created).toLocaleString([], when) },
  ];
  document.title = "Experiments · Gridhall";
  fill(bar, signOutButton("organiser"));
  fill(
    page,
    el("h1", "Experiments"),
    warning && notice(warning, "warn"),
    experiments.length > 0 && card("Yours", table("Experiments", columns, experiments)),
    card("New experiment", setup),
  );
}

async function download(live) {
  const file = await live.operator("GET", "/export", { file: true, timeoutMs: 600_000 });
  const href = URL.createObjectURL(file);
  el("a", { href, download: `gridhall-${live.id}.zip` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

async function showConsole(id) {
  const [live] = await Promise.all([openExperiment("organiser", id), loadSchemas()]);
  const post = (path, json) => live.operator("POST", path, { json });
  const [seats, contracts] = [seatsSection(live), contractsSection(live)];
  const sections = [
    overviewSection(live),
    seats,
    bidsSection(live),
    contracts,
    shocksSection(live),
    marketSection(live, "Results"),
    settingsSection(live),
  ];
  const tabs = tabbed(
    "Experiment",
    sections,
    fragment().get("tab") === "teams" ? "teams" : "overview",
  );
  history.replaceState(null, "", `#experiment=${id}`);

  function closeGate() {
    const { round, bidders } = live.status;
    const waiting = bidders.filter((bidder) => !bidder.has_bid && !bidder.ready).length;
    const question = `${waiting} of ${bidders.length} teams have not bid. Close round ${round} anyway?`;
    return (!waiting || confirm(question)) && post(`/rounds/${round}/close`);
  }

  const close = button("Close the gate", closeGate, "primary");
  const pause = button("", () => post(live.detail.paused ? "/resume" : "/pause"));
  const extend = button("Add 1 minute", () => post("/extend", { seconds: 60 }));
  const parked = el(".stack.tight");
  const others = el(
    ".row",
    button("Projector", seats.openProjector),
    button("Export", () => download(live)),
  );

  fill(
    bar,
    live.connection,
    el("a.button.quiet", { href: "organiser" }, "Experiments"),
    signOutButton("organiser"),
  );
  fill(
    page,
    heading(live, live.detail.name),
    el(".row.spread.unprinted", el(".row", close, pause, extend), others),
    parked,
    tabs.element,
  );
  await live.follow(async () => {
    const { phase, paused, gate } = live.detail;
    const isTimed = typeof gate === "number";
    close.hidden = phase === "ended";
    close.setAttribute("aria-disabled", !live.isOpen);
    pause.hidden = phase === "ended" || (gate === "manual" && !paused);
    fill(pause, paused ? (isTimed ? "Start the timer" : "Resume") : "Pause");
    extend.hidden = !isTimed || !live.isOpen;
    await Promise.all([showParked(parked, live), contracts.load()]);
    await tabs.show();
  });
}

signedIn("organiser", async () => {
  const id = fragment().get("experiment");
  if (!id) return showList();
  return showConsole(id).catch((error) => {
    if (error.status !== 404) throw error;
    history.replaceState(null, "", location.pathname);
    return showList("That experiment no longer exists.");
  });
});
