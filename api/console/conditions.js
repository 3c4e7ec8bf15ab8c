// The parts of a question that stand as chips: the audience's conditions, pins and bans.

import { $, counted, element, offer } from "./dom.js";

const MOST_NAMED = 8;
const HINTS = { number: "18..34", boolean: "true" };
const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

export class Conditions {
  #kinds = {};
  #where = new Map();
  /** A watch's listed audience, which can be dropped but not edited. */
  #users = null;
  #seeds = { include: new Set(), exclude: new Set() };
  #onChange;

  constructor(onChange) {
    this.#onChange = onChange;
    $("filter-name").onchange = () => this.#hint();
    $("filter-value").onkeydown = (event) => event.key === "Enter" && this.#addCondition();
    $("filter-value").onchange = () => this.#addCondition();
  }

  /** The fields `audience`, `include` and `exclude` of a query. */
  get fields() {
    const where = this.#where.size ? Object.fromEntries(this.#where) : null;
    const audience = where || this.#users ? { users: this.#users, where } : null;
    return { audience, include: [...this.#seeds.include], exclude: [...this.#seeds.exclude] };
  }

  set fields({ audience, include, exclude }) {
    this.#where = new Map(Object.entries(audience?.where ?? {}));
    this.#users = audience?.users ?? null;
    this.#seeds = { include: new Set(include), exclude: new Set(exclude) };
    this.#show();
  }

  setAttributes(kinds) {
    this.#kinds = kinds;
    offer($("filter-name"), Object.keys(kinds).map((name) => [name, name]));
    $("filter-fields").hidden = !Object.keys(kinds).length;
    this.#hint();
  }

  isPinned(user) {
    return this.#seeds.include.has(user);
  }

  /** Put a user into `include` or `exclude`, or take them out if they are in it. */
  toggle(list, user) {
    const was = this.#seeds[list].has(user);
    for (const users of Object.values(this.#seeds)) users.delete(user);
    if (!was) this.#seeds[list].add(user);
    this.#changed();
  }

  #hint() {
    $("filter-value").placeholder = HINTS[this.#kinds[$("filter-name").value]] ?? "one, another";
  }

  #addCondition() {
    const [name, text] = [$("filter-name").value, $("filter-value").value.trim()];
    if (!text) return;
    $("filter-value").value = "";
    this.#where.set(name, condition(text, this.#kinds[name]));
    this.#changed();
  }

  #changed() {
    this.#show();
    this.#onChange();
  }

  #show() {
    const chips = [];
    const add = (kind, label, text, remove) => {
      const chip = element("button", `chip ${kind}`, label, element("bdi", "", text), "×");
      Object.assign(chip, { type: "button", title: "Remove" });
      chip.onclick = () => {
        remove();
        this.#changed();
      };
      chips.push(chip);
    };
    for (const [name, wanted] of this.#where) {
      add("", "", `${name}: ${spelt(wanted)}`, () => this.#where.delete(name));
    }
    if (this.#users) add("", "", counted(this.#users.length, "listed user"), () => (this.#users = null));
    for (const [list, kind, label] of [["include", "joined", "pinned"], ["exclude", "left", "banned"]]) {
      const users = this.#seeds[list];
      if (users.size > MOST_NAMED) add(kind, label, counted(users.size, "user"), () => users.clear());
      else for (const user of users) add(kind, label, user, () => users.delete(user));
    }
    $("conditions").replaceChildren(...chips);
    $("conditions").hidden = !chips.length;
  }
}

/** A range such as 18..34 or 100.., or values with commas between. Quotes keep a value as text. */
function condition(text, kind) {
  const ends = text.split("..").map((end) => end.trim());
  if (kind !== "text" && ends.length === 2 && ends.every((end) => !end || NUMBER.test(end))) {
    const [min, max] = ends.map((end) => (end ? Number(end) : null));
    return { min, max };
  }
  return [...text.matchAll(/\s*(?:"([^"]*)"|([^,]+))\s*,?/g)].map(([, quoted, plain]) => {
    const word = quoted ?? plain.trim();
    if (quoted !== undefined || kind === "text") return word;
    if (/^(true|false)$/i.test(word)) return word.toLowerCase() === "true";
    return NUMBER.test(word) ? Number(word) : word;
  });
}

function spelt(wanted) {
  if (wanted?.constructor === Object) return `${wanted.min ?? ""}..${wanted.max ?? ""}`;
  return [wanted].flat().map((value) => value ?? "none").join(", ");
}
