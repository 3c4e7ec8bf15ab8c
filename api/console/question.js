// The form in which the question is put.

import { $ } from "./dom.js";

export class Question {
  #form = $("query");
  /** A circle or polygons from a watch, which the form can show but not edit. */
  #shape = null;
  /** A watch's other fields, such as its method, which hold until the watch is left. */
  #others = {};
  #onChange;

  constructor(onChange) {
    this.#onChange = onChange;
    this.#form.onsubmit = (event) => event.preventDefault();
    this.#form.oninput = ({ target }) => {
      if (target === $("bbox")) return;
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
    const query = { ...this.#others, region: this.#region() };
    if (kind === "seeds") query.k = Number($("k").value);
    else if ($("unit").value === "users") query.target = Number($("target").value);
    else query.fraction = Number($("target").value) / 100;
    return { kind, query };
  }

  setRegion(region) {
    this.#showRegion(region);
    this.#edited();
  }

  /** Show a watch's query, without asking it. */
  showWatch({ seeds, cover }) {
    const { k, target, fraction, region, ...others } = seeds ?? cover;
    this.#others = others;
    this.#form.elements.kind.value = seeds ? "seeds" : "cover";
    if (seeds) {
      $("k").value = k;
    } else {
      $("unit").value = target ? "users" : "percent";
      $("target").value = target ?? Number((fraction * 100).toPrecision(6));
    }
    this.#showRegion(region);
    this.#refresh();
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
    $("k-slider").value = $("k").value;
    $("clear-region").hidden = !this.#region();
    const circle = this.#shape?.circle;
    const shape = circle ? `A circle of ${circle.km} km` : "GeoJSON polygons";
    $("bbox").placeholder = this.#shape ? shape : "Everyone";
  }
}
