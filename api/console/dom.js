// Building the page. Text only ever enters it as text nodes, never as markup.

export const $ = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

export function shape(tag, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

/** Show `text` in an element, or hide the element if there is none. */
export function tell(target, text) {
  target.hidden = !text;
  if (target.textContent !== (text ?? "")) target.textContent = text;
}

/** Give a select these [value, text] choices. What is chosen stays, even if it is not among them. */
export function offer(select, choices, chosen = select.value) {
  const known = !chosen || choices.some(([value]) => value === chosen);
  const all = known ? choices : [...choices, [chosen, chosen]];
  const listed = JSON.stringify(all);
  if (select.dataset.choices !== listed) {
    select.dataset.choices = listed;
    select.replaceChildren(...all.map(([value, text]) => new Option(text, value)));
  }
  select.value = chosen || (all[0]?.[0] ?? "");
}

const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const TENTHS = new Intl.NumberFormat("en", { maximumFractionDigits: 1 });

export const number = (value) => (Math.abs(value) < 100 ? TENTHS : WHOLE).format(value);
export const counted = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;
export const pause = (seconds) => new Promise((wake) => setTimeout(wake, seconds * 1000));

/** The least of 1, 2 and 5 times a power of ten that is at least `least`. */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least);
}
