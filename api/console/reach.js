// Who the shown seeds reach: the likeliest users or the groups of an attribute, and the map's shading.

import { $, counted, element, number, offer, tell } from "./dom.js";
import * as service from "./service.js";

const MOST_SHADED = 20_000;
const MOST_ROWS = 50;
// Enough for a picture. Each run copies the network, so it is asked only while it is wanted.
const SIMULATIONS = 1000;

export class Reach {
  #query = null;
  #asked = null;
  #asking = null;
  #onUsers;

  /** `onUsers` gets the reached users, each with a chance and a place, or null. */
  constructor(onUsers) {
    this.#onUsers = onUsers;
    $("show-reach").onchange = $("by").onchange = () => this.#refresh();
  }

  setAttributes(kinds) {
    offer($("by"), [["", "By user"], ...Object.keys(kinds).map((name) => [name, `By ${name}`])]);
    this.#offerSplit();
  }

  #offerSplit() {
    $("by").hidden = !$("show-reach").checked || $("by").length < 2;
  }

  /** Follow an answer to a query, or none. */
  setAnswer(answer, { region, audience, value }) {
    this.#query = answer?.seeds.length ? { seeds: answer.seeds, region, audience, value } : null;
    this.#refresh();
  }

  async #refresh() {
    const wanted = $("show-reach").checked;
    this.#offerSplit();
    const sizes = { top: MOST_SHADED, simulations: SIMULATIONS };
    const query = wanted && this.#query && { ...this.#query, ...sizes, by: $("by").value || null };
    if (JSON.stringify(query) === this.#asked) return;
    this.#asked = JSON.stringify(query);
    this.#asking?.abort();
    if (!query) return this.#show(null, null);
    const { signal } = (this.#asking = new AbortController());
    $("reach").setAttribute("aria-busy", true);
    tell($("reach-note"), "Simulating…");
    try {
      const answer = await service.ask("reach", query, signal);
      this.#show(answer, note(answer));
    } catch (error) {
      if (signal.aborted) return;
      this.#asked = null;
      this.#show(null, error.message);
    }
  }

  #show(answer, text) {
    $("reach").setAttribute("aria-busy", false);
    $("reached").replaceChildren(...(answer ? rows(answer) : []));
    tell($("reach-note"), text);
    this.#onUsers(answer?.users ?? null);
  }
}

function rows({ seeds, users, groups }) {
  const row = (name, part, figure) => {
    const bar = element("span", "bar");
    bar.style.width = `${100 * part}%`;
    return element("li", "", element("bdi", "", name), bar, element("span", "gain", figure));
  };
  if (groups) {
    return groups.slice(0, MOST_ROWS).map(({ value, spread, size, audience_value: worth }) => {
      const whole = worth ?? size;
      return row(`${value ?? "none"}`, spread / (whole || 1), `${number(spread)} of ${number(whole)}`);
    });
  }
  const chosen = new Set(seeds);
  const others = users.filter(({ user }) => !chosen.has(user)).slice(0, MOST_ROWS);
  return others.map(({ user, chance }) => row(user, chance, `${number(100 * chance)}%`));
}

function note({ steps, spread, users, version }) {
  const rounds = steps.findIndex((reached) => reached >= 0.9 * spread);
  const cut = users.length === MOST_SHADED ? ` The likeliest ${number(MOST_SHADED)} are shaded.` : "";
  return `Nine tenths within ${counted(rounds, "round")}, at version ${number(version)}.${cut}`;
}
