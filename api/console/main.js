// Ties the parts together, and keeps them up with the service.

import { AnswerPanel } from "./answer.js";
import { Curve } from "./curve.js";
import { $, counted, pause } from "./dom.js";
import { UserMap } from "./map.js";
import { Question } from "./question.js";
import { Reach } from "./reach.js";
import * as service from "./service.js";
import { StatusBar } from "./status.js";
import { Watches } from "./watches.js";

const TYPING_SECONDS = 0.15;
// What is refreshed by itself waits this many times as long as it took, to spare the service.
const REST_FACTOR = 20;

const statusBar = new StatusBar();
const map = new UserMap({ onRegion: (region) => question.setRegion(region), onPoint: light });
const curve = new Curve(light);
const reach = new Reach((users) => map.setReached(users));
const question = new Question(() => {
  watches.leave();
  ask(true);
});
const { conditions } = question;
const panel = new AnswerPanel({ onPoint: light, onPlace: (place) => map.centre(place), conditions });
const watches = new Watches({
  question: () => question.value,
  onFollow(watch) {
    asking?.abort();
    question.showWatch(watch);
    map.setRegion(question.value.query.region);
  },
  onWatch: ({ name, answer, problem }, joined) => show({ answer, problem, joined, origin: name }),
  onGone: () => ask(true),
});

let asking = null;
let shown = "";

function light(index) {
  for (const part of [map, curve, panel]) part.light(index);
}

function show({ answer = null, problem = null, origin = "", joined = new Set() }) {
  $("answer").setAttribute("aria-busy", false);
  const content = JSON.stringify([answer, problem, origin, [...joined], conditions.fields.include]);
  if (content === shown) return;
  shown = content;
  panel.show({ answer, problem, origin, joined });
  map.setAnswer(answer, joined);
  curve.setAnswer(answer);
  reach.setAnswer(answer, question.value.query);
}

/** Ask the form's question, and tell whether that settled it. A newer one takes its place. */
async function ask(edited) {
  if (asking && !asking.signal.aborted && !edited) return false;
  asking?.abort();
  const mine = (asking = new AbortController());
  const { kind, query } = question.value;
  try {
    if (edited) {
      const drawable = query.region?.bbox?.filter(Number.isFinite).length ?? 4;
      map.setRegion(drawable === 4 ? query.region : null);
      $("answer").setAttribute("aria-busy", true);
      await pause(TYPING_SECONDS);
    }
    show({ answer: await service.ask(kind, query, mine.signal) });
    return true;
  } catch (error) {
    if (mine.signal.aborted) return false;
    show({ problem: error.message });
    const settled = error.status === 400 || error.status === 422;
    if (!settled) refreshAnswer.forget();
    return settled;
  } finally {
    if (asking === mine) asking = null;
  }
}

async function loadPlaces() {
  const places = await service.places();
  const mapless = places.length === 0;
  map.setPlaces(places);
  $("located").textContent = counted(places.length / 2, "user");
  if (mapless !== $("stage").matches(".mapless")) {
    $("stage").classList.toggle("mapless", mapless);
    (mapless ? $("stage") : document.querySelector(".side.right")).prepend($("curve-card"));
    $("no-places").hidden = !mapless;
    $("region-fields").hidden = mapless && !question.value.query.region;
  }
  return true;
}

/** Wrap `load` so that it runs when the version has moved, one at a time and with rests between. */
function whenStale(load, leastRestSeconds) {
  let [loaded, due] = [null, 0];
  const refresh = async (version) => {
    const started = performance.now();
    if (version === loaded || started < due) return;
    due = Infinity;
    if (await load().catch(() => false)) loaded = version;
    const now = performance.now();
    due = now + Math.min(Math.max(leastRestSeconds * 1000, REST_FACTOR * (now - started)), 60_000);
  };
  return Object.assign(refresh, { forget: () => (loaded = null) });
}

const refreshPlaces = whenStale(loadPlaces, 3);
const refreshAnswer = whenStale(async () => !watches.following && ask(false), 1);

async function poll() {
  try {
    const status = await service.status();
    statusBar.show(status);
    for (const part of [question, reach]) part.setAttributes(status.attributes);
    refreshPlaces(status.version);
    refreshAnswer(status.version);
    await watches.refresh();
  } catch (error) {
    statusBar.showFailure(error);
    if (error.status === 401) await logIn(service.hasToken());
  }
}

function logIn(refused) {
  $("login-problem").hidden = !refused;
  $("token").value = "";
  if (!$("login").open) $("login").showModal();
  return new Promise((done) => $("login").addEventListener("close", done, { once: true }));
}

$("login-form").onsubmit = () => service.setToken($("token").value.trim());
$("change-token").onclick = () => logIn(false);

for (;;) {
  if (!document.hidden) await poll();
  $("change-token").hidden = !service.hasToken();
  await pause(1);
}
