// The form in which the question is put.

import { Conditions } from "./conditions.js";
import { $, offer } from "./dom.js";

const USUAL_K = 20;

export class Question {
  #form = $("query");
  /** A circle or polygons from a watch, which the form can show but not edit. */
  #shape = null;
  /** A watch's other fields, such as its method, which hold until the watch is left. */
  #others = {};
  #onChange;
  #numeric = [];
  #hadBudget = false;
  conditions = new Conditions(() => this.#edited());

  constructor(onChange) {
    this.#onChange = onChange;
    this.#form.onsubmit = (event) => event.preventDefault();
    this.#form.oninput = ({ target }) => {
      if (target === $("bbox") || $("filter-fields").contains(target)) return;
      if (target === $("cost") && !target.value) $("budget").value = "";
      if (target === $("budget") || target === $("cost")) this.#budgetEdited();
      if (target === $("k-slider")) $("k").value = target.value;
      this.#edited();
    };
    $("bbox").onchange = () => {
      this.#shape = null;
      this.#edited();
    };
    $("clear-region").onclick = () => this.setRegion(null);
    this.#refresh();
  }

  /** The kind of query and its fields. The service checks them, and names what is wrong. */
  get value() {
    const kind = this.#form.elements.kind.value;
    const query = { ...this.#others, ...this.conditions.fields, region: this.#region() };
    for (const name of ["cost", "value"]) if ($(name).value) query[name] = $(name).value;
    if (kind === "seeds") {
      for (const name of ["k", "budget"]) if ($(name).value) query[name] = Number($(name).value);
    } else if ($("unit").value === "users") query.target = Number($("target").value);
    else query.fraction = Number($("target").value) / 100;
    return { kind, query };
  }

  /** Offer the network's attributes, given as the kind of each name. */
  setAttributes(kinds) {
    this.#numeric = Object.keys(kinds).filter((name) => kinds[name] === "number");
    this.conditions.setAttributes(kinds);
    this.#offerNumbers();
  }

  setRegion(region) {
    this.#showRegion(region);
    this.#edited();
  }

  /** Show a watch's query, without asking it. */
  showWatch({ seeds, cover }) {
    const { k, budget, cost, value, target, fraction, region, ...rest } = seeds ?? cover;
    const { audience, include, exclude, ...others } = rest;
    this.#others = others;
    this.conditions.fields = { audience, include, exclude };
    this.#offerNumbers(cost ?? "", value ?? "");
    this.#form.elements.kind.value = seeds ? "seeds" : "cover";
    if (seeds) {
      $("k").value = k ?? "";
      $("budget").value = budget ?? "";
      this.#hadBudget = budget != null;
    } else {
      $("unit").value = target ? "users" : "percent";
      $("target").value = target ?? Number((fraction * 100).toPrecision(6));
    }
    this.#showRegion(region);
    this.#refresh();
  }

  #offerNumbers(cost, value) {
    const named = (text) => this.#numeric.map((name) => [name, text(name)]);
    offer($("cost"), [["", "None"], ...named((name) => name)], cost);
    offer($("value"), [["", "Users"], ...named((name) => `The sum of ${name}`)], value);
    $("price-fields").hidden = $("cost").length < 2;
    $("value-fields").hidden = $("value").length < 2;
  }

  /** A new budget takes the place of the number of seeds, which may then be set again beside it. */
  #budgetEdited() {
    const has = $("budget").value !== "";
    if (has && !this.#hadBudget) $("k").value = "";
    if (!has && !$("k").value) $("k").value = USUAL_K;
    if (has && !$("cost").value) {
      $("cost").value = this.#numeric.find((name) => /^(price|cost|fee)$/i.test(name)) ?? "";
    }
    this.#hadBudget = has;
  }

  #region() {
    const text = $("bbox").value.trim();
    return text ? { bbox: text.split(/[\s,]+/).map(Number) } : this.#shape;
  }

  #showRegion(region) {
    this.#shape = region?.bbox ? null : (region ?? null);
    $("bbox").value = region?.bbox?.join(", ") ?? "";
  }

  #edited() {
    this.#others = {};
    this.#refresh();
    this.#onChange();
  }

  #refresh() {
    const seeds = this.#form.elements.kind.value === "seeds";
    $("seeds-fields").hidden = !seeds;
    $("cover-fields").hidden = seeds;
    $("budget").hidden = !seeds;
    $("absolute-unit").textContent = $("value").value ? `in ${$("value").value}` : "users";
    $("k-slider").value = $("k").value || $("k-slider").max;
    $("clear-region").hidden = !this.#region();
    const circle = this.#shape?.circle;
    const shape = circle ? `A circle of ${circle.km} km` : "GeoJSON polygons";
    $("bbox").placeholder = this.#shape ? shape : "Everywhere";
  }
}
