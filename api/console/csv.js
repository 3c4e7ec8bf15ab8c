// An answer as a CSV file, in which no id can run as a formula in a spreadsheet.

// As in the files that the service writes, so that loading this one gives the ids back.
const RISKY = /^'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])/;

const quoted = (text) => `"${RISKY.test(text) ? "'" : ""}${text.replaceAll('"', '""')}"`;

export function download({ seeds, gains, places, costs, version }) {
  let spread = 0;
  const rows = seeds.map((user, index) => [
    index + 1,
    quoted(user),
    gains[index],
    (spread += gains[index]),
    ...(costs ? [costs[index]] : []),
    ...(places[index] ?? ["", ""]),
  ]);
  const header = ["rank", "user", "gain", "spread", ...(costs ? ["cost"] : []), "lat", "lon"];
  const lines = [header, ...rows].map((row) => `${row.join(",")}\n`);
  // Without the mark, Excel reads the file in a local code page.
  const file = new Blob(["\ufeff", ...lines], { type: "text/csv" });
  const link = document.createElement("a");
  Object.assign(link, { href: URL.createObjectURL(file), download: `seeds-${version}.csv` });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
