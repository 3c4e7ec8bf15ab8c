// An answer's figures and its list of seeds.

import { download } from "./csv.js";
import { $, counted, element, number, tell } from "./dom.js";

const MOST_ROWS = 500;
const PROBABILITIES = {
  assumed: "assumed by a rule",
  given: "as given",
  learned: "learned from logs",
  mixed: "of mixed origin",
};

export class AnswerPanel {
  #answer = null;
  #conditions;

  /** `onPoint` gets the index of the seed under the pointer, and `onPlace` a clicked seed's place. */
  constructor({ onPoint, onPlace, conditions }) {
    this.#conditions = conditions;
    $("download").onclick = () => download(this.#answer);
    const index = (event) => {
      const row = event.target.closest("li");
      return row && [...row.parentNode.children].indexOf(row);
    };
    $("seeds").onpointerover = (event) => onPoint(index(event));
    $("seeds").onpointerleave = () => onPoint(null);
    $("seeds").onclick = (event) => {
      const { list } = event.target.dataset;
      const place = this.#answer?.places[index(event)];
      if (list) conditions.toggle(list, this.#answer.seeds[index(event)]);
      else if (place) onPlace(place);
    };
  }

  show({ answer, problem, origin, joined }) {
    this.#answer = answer;
    tell($("problem"), problem);
    $("summary").hidden = !answer;
    $("seeds").replaceChildren(...(answer ? rows(answer, joined, this.#conditions) : []));
    $("download").hidden = !answer;
    $("footnote").textContent = answer ? footnote(answer) : "";
    if (!answer) return;
    const count = answer.seeds.length;
    const reach = `${counted(count, "seed")} ${count === 1 ? "reaches" : "reach"}`;
    $("origin").replaceChildren(reach, element("bdi", "", origin));
    $("spread").textContent = number(answer.spread);
    const { audience, audience_value: worth } = answer;
    const share = (100 * answer.spread) / ((worth ?? audience) || 1);
    const whole = `${worth == null ? "" : `${number(worth)} in `}${counted(audience, "user")}`;
    $("audience").textContent = `of ${whole} (${number(share)}%)`;
    $("share").style.width = `${share}%`;
    const fact = ([name, text]) => element("div", "", element("dt", "", name), element("dd", "", text));
    $("facts").replaceChildren(...facts(answer).map(fact));
  }

  light(index) {
    $("seeds").querySelector(".lit")?.classList.remove("lit");
    $("seeds").children[index]?.classList.add("lit");
  }
}

function facts({ interval, guarantee, target, met, cost, probabilities, ...least }) {
  const { fewest_possible: fewest, cheapest_possible: cheapest } = least;
  const found = [["95% interval", interval.map(number).join(" – ")]];
  if (target != null) found.push(["Target", `${number(target)}, ${met ? "met" : "not met"}`]);
  if (cost != null) found.push(["Cost", number(cost)]);
  if (cheapest != null) found.push(["Cheapest possible", `at least ${number(cheapest)}`]);
  else if (fewest != null) found.push(["Fewest possible", `at least ${number(fewest)}`]);
  if (guarantee != null) found.push(["Of the best possible", `at least ${Math.floor(guarantee * 100)}%`]);
  if (probabilities) found.push(["Probabilities", PROBABILITIES[probabilities]]);
  return found;
}

function action(list, text, title) {
  const button = Object.assign(element("button", "", text), { type: "button", title });
  button.dataset.list = list;
  return button;
}

function rows({ seeds, gains, places, costs }, joined, conditions) {
  const most = gains.reduce((a, b) => Math.max(a, b), 1e-9);
  return seeds.slice(0, MOST_ROWS).map((user, index) => {
    const [name, bar] = [element("bdi", "", user), element("span", "bar")];
    name.title = user;
    bar.style.width = `${(100 * Math.max(gains[index], 0)) / most}%`;
    const gain = element("span", "gain", `+${number(gains[index])}`);
    const pinned = conditions.isPinned(user);
    const pin = action("include", pinned ? "Unpin" : "Pin", "A pinned user is always a seed");
    const actions = element("span", "actions", pin, action("exclude", "Ban", "A banned user never is"));
    const middle = costs ? element("span", "gain", `for ${number(costs[index])}`) : bar;
    const cells = costs ? [gain, middle] : [middle, gain];
    const row = element("li", "", element("span", "rank", index + 1), name, ...cells, actions);
    row.classList.toggle("pinned", pinned);
    row.classList.toggle("placed", places[index] !== null);
    row.classList.toggle("new", joined.has(user));
    return row;
  });
}

function footnote({ seeds, method, version, took_ms: took, notes }) {
  const cut = seeds.length > MOST_ROWS ? [`The first ${MOST_ROWS} seeds are listed.`] : [];
  return [...cut, ...notes, `${method} · version ${number(version)} · ${number(took)} ms`].join(" ");
}
