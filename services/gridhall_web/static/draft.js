// The bids on screen beside those that the server holds: editing, undoing, checking and sending.

import { assetsIn, placeFaults, readSheet, sheetOf, tidied } from "./sheet.js";
import { inTab } from "./storage.js";

const MOST_UNDONE = 50;
const CHECK_AFTER_MS = 350;

/**
 * `onChange(isRebuilt)` is called after every change. `isRebuilt` says that the sheet was replaced,
 * or changed other than by typing in a cell.
 */
export class Draft {
  sheet = null;
  faults = [];
  held = null;
  /** The round whose gate closed on changes that were never sent. */
  missed = null;
  #live;
  #team;
  #onChange;
  #past = [];
  #timer;
  #round = null;
  #isTouched = false;
  #basis = "";
  #shown = "";
  #heldKey = "";
  #sends = 0;

  constructor(live, team, onChange) {
    [this.#live, this.#team, this.#onChange] = [live, team, onChange];
  }

  get isHeld() {
    return Boolean(this.held?.digest) && this.#shown === this.#heldKey;
  }

  /** Whether the team has made changes that the server does not hold. */
  get isUnsent() {
    return this.#isTouched && !this.isHeld;
  }

  get canUndo() {
    return this.#past.length > 0;
  }

  get #path() {
    return `/rounds/${this.#round}`;
  }

  get #saved() {
    return `draft ${this.#live.id} ${this.#team.id}`;
  }

  /** Catch up with the server. Unsent changes stay, and anything else follows it. */
  async sync() {
    const { view } = this.#team;
    const [sends, path] = [this.#sends, `/rounds/${view.round}`];
    const held = await this.#live.operator("GET", `${path}/bids`);
    const basis = JSON.stringify([assetsIn(view), held.digest]);
    const isNewRound = view.round !== this.#round;
    const isNews = isNewRound || basis !== this.#basis;
    const wantsCosts = isNews && !held.digest && this.#live.isOpen;
    const start = wantsCosts ? await this.costBids(view.round) : held;
    if (sends !== this.#sends && !isNewRound) return; // what was read may be older than that send

    const saved = this.sheet ? null : inTab.get(this.#saved);
    const wasUnsent = this.isUnsent;
    const isWithdrawn = Boolean(this.held?.digest) && !held.digest;
    if (isNewRound) this.missed = wasUnsent ? this.#round : null;
    if (isNewRound) this.#past = wasUnsent ? [structuredClone(this.sheet)] : [];
    [this.#round, this.#basis] = [view.round, basis];
    this.#hold(held);
    if (saved?.round === view.round) this.#show(saved.sheet, true);
    else if (isNewRound) this.#show(sheetOf(view, start), false);
    else if (!isNews || this.isHeld) this.#changed(false);
    else if (wasUnsent || isWithdrawn) this.#show(this.sheet, true, false);
    else this.#show(sheetOf(view, start), false);
  }

  async costBids(round = this.#round, form = "steps") {
    const costs = await this.#live.advisor("GET", `/rounds/${round}/cost-bids`, {
      query: { form },
    });
    // The server leaves out loads that take any price. Their forecast is still a start to edit.
    const named = new Set(costs.bids.map(({ asset }) => asset));
    const forecasts = this.#team.view.loads
      .filter(({ id }) => !named.has(id))
      .flatMap(({ id, pool_mw }) =>
        pool_mw.map((mw, at) => ({ asset: id, session: at + 1, steps: [{ mw }] })),
      );
    return tidied({ ...costs, bids: [...costs.bids, ...forecasts] });
  }

  /** Call before a change that `undo` should take back. */
  remember() {
    this.#past = [...this.#past, structuredClone(this.sheet)].slice(-MOST_UNDONE);
  }

  typed() {
    this.#show(this.sheet, true, false);
  }

  /** `edit` changes the sheet in place. */
  change(edit) {
    this.remember();
    edit(this.sheet);
    this.#show(this.sheet, true);
  }

  /** Show these bids: all of them, or only those of the assets named. */
  load(bidSet, only = null) {
    const loaded = sheetOf(this.#team.view, bidSet);
    const chosen = (asset, at) => (only.includes(asset.id) ? loaded.assets[at] : asset);
    this.change((sheet) =>
      Object.assign(sheet, only ? { assets: sheet.assets.map(chosen) } : loaded),
    );
  }

  undo() {
    if (this.canUndo) this.#show(this.#past.pop(), true);
  }

  /** Read a table on the server, which stores nothing. */
  readTable(body, decimal) {
    return this.#live.operator("POST", `${this.#path}/bids/check`, {
      body,
      query: decimal && { decimal },
    });
  }

  async send(ready = this.held.ready) {
    const { bidSet, faults } = readSheet(this.sheet);
    const [path, shown] = [this.#path, this.#shown];
    const refuse = () => new Error("Nothing was sent. Mend the marked cells, and send again.");
    if (faults.length) throw refuse();
    clearTimeout(this.#timer);
    this.#sends++;
    try {
      const receipt = await this.#live.operator("PUT", `${path}/bids`, {
        json: bidSet,
        query: { ready },
      });
      if (path === this.#path) this.#hold({ ...receipt, ...bidSet });
      else if (this.missed === receipt.round) this.missed = null;
    } catch (error) {
      if (error.status !== 422 || shown !== this.#shown) throw error;
      this.faults = placeFaults(this.sheet, error.faults);
      throw refuse();
    } finally {
      this.#sends++;
      this.#changed(false);
    }
  }

  async setReady(ready) {
    if (ready && !this.isHeld) return this.send(true);
    await this.#live.operator("POST", `${this.#path}/ready`, { json: { ready } });
  }

  /** The bids stay on screen, to be sent again. */
  async withdraw() {
    await this.#live.operator("DELETE", `${this.#path}/bids`);
  }

  #hold(held) {
    this.held = held;
    this.#heldKey = JSON.stringify(readSheet(sheetOf(this.#team.view, held)).bidSet);
  }

  #show(sheet, isTouched, isRebuilt = true) {
    const { bidSet, faults } = readSheet(sheet);
    [this.sheet, this.faults, this.#isTouched] = [sheet, faults, isTouched];
    const shown = (this.#shown = faults.length ? "" : JSON.stringify(bidSet));
    clearTimeout(this.#timer);
    if (shown && this.isUnsent)
      this.#timer = setTimeout(() => this.#check(bidSet, shown), CHECK_AFTER_MS);
    this.#changed(isRebuilt);
  }

  #changed(isRebuilt) {
    inTab.set(this.#saved, this.isUnsent ? { round: this.#round, sheet: this.sheet } : null);
    this.#onChange(isRebuilt);
  }

  /** The rules are checked by the server alone, so the page cannot disagree with it. */
  async #check(json, shown) {
    if (!this.#live.isOpen) return;
    const { faults } = await this.#live
      .operator("POST", `${this.#path}/bids/check`, { json, tries: 1 })
      .catch((error) => ({ faults: error.status === 422 ? error.faults : [] }));
    if (shown !== this.#shown) return;
    this.faults = placeFaults(this.sheet, faults);
    this.#onChange(false);
  }
}
