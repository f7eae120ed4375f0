// The front door.

import { card, el, fill } from "./parts.js";
import { page, signInForm } from "./sign-in.js";
import { inBrowser } from "./storage.js";

const link = (href, text) => el("a.button", { href }, text);

page.classList.add("narrow");
fill(
  page,
  el("h1", "An electricity market to trade in"),
  card(
    "Play",
    el("p", "Scan your team's QR code or open its link. You can also paste the link here."),
    signInForm("Link or token"),
    inBrowser.get("token participant") && el(".row", link("team", "Back to your team")),
  ),
  card(
    "Organise or program",
    el("p", "Set up an experiment and invite teams, or read the API that bots use."),
    el(".row", link("organiser", "Organiser's page"), link("docs", "API reference")),
  ),
);
