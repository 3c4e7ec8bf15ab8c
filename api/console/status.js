// The figures along the top: the network's size, the event rate and the lag.

import { $, number, tell } from "./dom.js";

const SPARK = { points: 45, width: 90, height: 18 };
const RATE_READINGS = 4;

export class StatusBar {
  #readings = [];
  #rates = [];

  show(status) {
    for (const name of ["users", "edges", "memberships", "version"]) {
      $(name).textContent = number(status[name]);
    }
    $("memberships-figure").hidden = !status.memberships;
    const { kafka } = status;
    $("lag").textContent = !kafka ? "no broker" : kafka.lag === null ? "unknown" : number(kafka.lag);
    tell($("banner"), kafka?.error && `Kafka: ${kafka.error}`);
    this.#connection("Live");
    this.#rate(status.version);
  }

  showFailure({ status }) {
    this.#readings = [];
    $("rate").textContent = "–";
    this.#connection({ 401: "Needs a token", 503: "Recovering" }[status] ?? "Not connected");
  }

  #connection(text) {
    tell($("connection"), text);
    $("connection").classList.toggle("live", text === "Live");
  }

  /** The version counts events, so its slope is their rate. */
  #rate(version) {
    const now = { version, seconds: performance.now() / 1000 };
    const [first] = this.#readings;
    this.#readings = [...this.#readings, now].slice(-RATE_READINGS);
    if (!first) return;
    const rate = Math.max(version - first.version, 0) / (now.seconds - first.seconds);
    $("rate").textContent = number(rate);
    this.#rates = [...this.#rates, rate].slice(-SPARK.points);
    const most = Math.max(...this.#rates, 1) * 1.1;
    const points = this.#rates.map((value, index) => [
      (index * SPARK.width) / (SPARK.points - 1),
      (SPARK.height - 1) * (1 - value / most),
    ]);
    $("spark").setAttribute("d", `M${points.join("L")}`);
  }
}
