// The list of watches, and the changes of the one that is followed.

import { $, counted, element, number, tell } from "./dom.js";
import * as service from "./service.js";

const MOST_CHANGES = 30;
const MOST_CHIPS = 6;
const REASONS = {
  defined: "Defined",
  seed_removed: "A seed was removed",
  target_missed: "The target was no longer met",
  better_set: "A better set was found",
  over_budget: "The seeds no longer fit the budget",
  seed_ineligible: "A seed is no longer allowed",
  blocked: "It cannot be answered now",
  resumed: "It can be answered again",
};

export class Watches {
  #followed = null;
  #stream = null;
  #joined = new Set();
  #rows = new Map();
  #requests = 0;
  #listeners;

  /**
   * `question` gives the query to save. `onFollow` gets a watch when it is opened, `onWatch` gets
   * it with its newest seeds whenever it is read again, and `onGone` is called if it is deleted.
   */
  constructor(listeners) {
    this.#listeners = listeners;
    $("save").onsubmit = (event) => {
      event.preventDefault();
      this.#attempt(() => this.#save($("watch-name").value.trim()));
    };
    $("watch-name").oninput = () => this.#offer();
  }

  get following() {
    return this.#followed !== null;
  }

  async refresh() {
    const request = ++this.#requests;
    const watches = await service.watches();
    if (request !== this.#requests) return;
    this.#list(watches);
    if (!this.following) return;
    const watch = watches.find(({ name }) => name === this.#followed);
    if (watch) {
      this.#listeners.onWatch(watch, this.#joined);
    } else {
      this.leave();
      this.#listeners.onGone();
    }
  }

  leave() {
    this.#stream?.abort();
    this.#followed = null;
    this.#joined = new Set();
    $("changes").replaceChildren();
    this.#markFollowed();
  }

  async #attempt(action) {
    try {
      await action();
      tell($("watch-problem"), null);
      await this.refresh();
    } catch (error) {
      tell($("watch-problem"), error.message);
    }
  }

  async #save(name) {
    const { kind, query } = this.#listeners.question();
    const watch = await service.setWatch(name, { [kind]: query });
    $("watch-name").value = "";
    this.#follow(watch);
  }

  async #follow(watch) {
    this.leave();
    this.#requests++;
    this.#followed = watch.name;
    this.#markFollowed();
    this.#listeners.onFollow(watch);
    this.#listeners.onWatch(watch, this.#joined);
    const { signal } = (this.#stream = new AbortController());
    const after = Math.max(watch.sequence - MOST_CHANGES, 0);
    for await (const change of service.changes(watch.name, after, signal)) {
      if (signal.aborted) return;
      $("changes").prepend(entry(change));
      $("changes").children[MOST_CHANGES]?.remove();
      this.#joined = new Set(change.reason === "defined" ? [] : change.joined);
      // If this fails, so does the next round of the status, which says so.
      if (change.sequence >= watch.sequence) this.refresh().catch(() => {});
    }
  }

  /** Rows are kept from one refresh to the next, so that focus and clicks are not lost. */
  #list(watches) {
    const names = new Set(watches.map(({ name }) => name));
    for (const [name, row] of this.#rows) {
      if (!names.has(name) && this.#rows.delete(name)) row.remove();
    }
    for (const watch of watches) {
      const row = this.#rows.get(watch.name) ?? this.#addRow(watch.name);
      const { seeds, spread } = watch.answer;
      row.querySelector("small").textContent = watch.problem
        ? "Cannot be answered now"
        : `${counted(seeds.length, "seed")} · reach ${number(spread)}`;
      row.querySelector(".open").onclick = () => this.#follow(watch);
    }
    $("no-watches").hidden = watches.length > 0;
    this.#markFollowed();
    this.#offer();
  }

  #addRow(name) {
    const open = element("button", "open", element("bdi", "", name), element("small", ""));
    const remove = element("button", "remove", "Delete");
    const arm = (armed) => {
      remove.classList.toggle("armed", armed);
      remove.textContent = armed ? "Really delete?" : "Delete";
    };
    remove.onblur = remove.onpointerleave = ({ pointerType }) => pointerType === "touch" || arm(false);
    remove.onclick = () =>
      remove.matches(".armed") ? this.#attempt(() => service.deleteWatch(name)) : arm(true);
    const row = element("li", "", open, remove);
    this.#rows.set(name, row);
    $("watch-list").append(row);
    return row;
  }

  #markFollowed() {
    for (const [name, row] of this.#rows) row.classList.toggle("followed", name === this.#followed);
    $("changes-title").hidden = !this.following;
  }

  #offer() {
    const taken = this.#rows.has($("watch-name").value.trim());
    $("save").querySelector("button").textContent = taken ? "Replace" : "Watch";
  }
}

function entry(change) {
  const spread = [change.spread_before, change.spread_after].map(number).join(" → ");
  const figures = `#${change.sequence} · version ${number(change.version)} · reach ${spread}`;
  return element(
    "li",
    "",
    element("strong", "", REASONS[change.reason] ?? change.reason),
    element("p", "footnote", change.problem ?? figures),
    element("p", "chips", ...chips(change.left, "left", "−"), ...chips(change.joined, "joined", "+")),
  );
}

function chips(users, kind, sign) {
  const chip = (text) => element("span", `chip ${kind}`, `${sign} `, element("bdi", "", text));
  const more = users.length > MOST_CHIPS + 1 ? users.length - MOST_CHIPS : 0;
  const named = users.slice(0, users.length - more);
  return [...named, ...(more ? [`${number(more)} more`] : [])].map(chip);
}
