// An answer's figures and its list of seeds.

import { $, counted, element, number, tell } from "./dom.js";

const MOST_ROWS = 500;

export class AnswerPanel {
  #answer = null;

  /** `onPoint` gets the index of the seed under the pointer, and `onPlace` a clicked seed's place. */
  constructor({ onPoint, onPlace }) {
    const index = (event) => {
      const row = event.target.closest("li");
      return row && [...row.parentNode.children].indexOf(row);
    };
    $("seeds").onpointerover = (event) => onPoint(index(event));
    $("seeds").onpointerleave = () => onPoint(null);
    $("seeds").onclick = (event) => {
      const place = this.#answer?.places[index(event)];
      if (place) onPlace(place);
    };
  }

  show({ answer, problem, origin, joined }) {
    this.#answer = answer;
    tell($("problem"), problem);
    $("summary").hidden = !answer;
    $("seeds").replaceChildren(...(answer ? rows(answer, joined) : []));
    $("footnote").textContent = answer ? footnote(answer) : "";
    if (!answer) return;
    const count = answer.seeds.length;
    const reach = `${counted(count, "seed")} ${count === 1 ? "reaches" : "reach"}`;
    $("origin").replaceChildren(reach, element("bdi", "", origin));
    $("spread").textContent = number(answer.spread);
    const share = (100 * answer.spread) / Math.max(answer.audience, 1);
    $("audience").textContent = `of ${counted(answer.audience, "user")} (${number(share)}%)`;
    $("share").style.width = `${share}%`;
    const fact = ([name, text]) => element("div", "", element("dt", "", name), element("dd", "", text));
    $("facts").replaceChildren(...facts(answer).map(fact));
  }

  light(index) {
    $("seeds").querySelector(".lit")?.classList.remove("lit");
    $("seeds").children[index]?.classList.add("lit");
  }
}

function facts({ interval, guarantee, target, met, fewest_possible: fewest }) {
  const found = [["95% interval", interval.map(number).join(" – ")]];
  if (target != null) found.push(["Target", `${number(target)}, ${met ? "met" : "not met"}`]);
  if (fewest != null) found.push(["Fewest possible", `at least ${number(fewest)}`]);
  if (guarantee != null) found.push(["Of the best possible", `at least ${Math.floor(guarantee * 100)}%`]);
  return found;
}

function rows({ seeds, gains, places }, joined) {
  const most = gains.reduce((a, b) => Math.max(a, b), 1e-9);
  return seeds.slice(0, MOST_ROWS).map((user, index) => {
    const [name, bar] = [element("bdi", "", user), element("span", "bar")];
    name.title = user;
    bar.style.width = `${(100 * Math.max(gains[index], 0)) / most}%`;
    const gain = element("span", "gain", `+${number(gains[index])}`);
    const row = element("li", "", element("span", "rank", index + 1), name, bar, gain);
    row.classList.toggle("placed", places[index] !== null);
    row.classList.toggle("new", joined.has(user));
    return row;
  });
}

function footnote({ seeds, method, version, took_ms: took, notes }) {
  const cut = seeds.length > MOST_ROWS ? [`The first ${MOST_ROWS} seeds are listed.`] : [];
  return [...cut, ...notes, `${method} · version ${number(version)} · ${number(took)} ms`].join(" ");
}
