import { describeMachine } from "./tables.js";

const WIDTH = 1000;
const EDGE = 20;
const TOP = 108;
const ROW = 25;
const COLUMNS = { against: 410, target: 635, measured: 720, axis: 828 };
/** The width of a doubling. Bars end at a quarter of the target, and at four times it. */
const DOUBLING = 44;

// It has a background of its own, as an image cannot know the colour of the page around it.
const STYLE = `
svg { --page: #fff; --band: #f6f8fa; --ink: #1f2328; --soft: #59636e; --met: #0969da; --missed: #bc4c00 }
@media (prefers-color-scheme: dark) {
  svg { --page: #0d1117; --band: #161b22; --ink: #f0f6fc; --soft: #9198a1; --met: #4493f8; --missed: #f0883e }
}
text { font: 12.5px system-ui, "Segoe UI", Helvetica, Arial, sans-serif; fill: var(--ink) }
.page { fill: var(--page) } .band { fill: var(--band) } .soft { fill: var(--soft) }
.met { fill: var(--met) } .missed { fill: var(--missed) }
.title { font-size: 17px } .title, .strong { font-weight: 600 }
.end { text-anchor: end } .middle { text-anchor: middle }
line { stroke: var(--soft) }`;

const escape = (words) => words.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
const text = (x, y, style, words) =>
  `<text x="${x}" y="${y}" class="${style}">${escape(words)}</text>`;
const rect = (x, y, width, height, style) =>
  `<rect x="${x}" y="${y}" width="${width}" height="${height}" rx="3" class="${style}"/>`;

function drawRow({ title, against, target, measured, margin, outcome }, i) {
  const top = TOP + i * ROW;
  const y = top + 17;
  const length = Math.max(2, Math.round(Math.min(2, Math.abs(Math.log2(margin))) * DOUBLING));
  return [
    i % 2 === 0 ? rect(EDGE - 8, top, WIDTH - 2 * EDGE + 16, ROW, "band") : [],
    text(EDGE, y, "", title),
    text(COLUMNS.against, y, "soft", against),
    text(COLUMNS.target, y, "soft end", target),
    text(COLUMNS.measured, y, "strong end", measured),
    rect(COLUMNS.axis - (outcome === "met" ? 0 : length), top + 6, length, ROW - 12, outcome),
    text(WIDTH - EDGE, y, `${outcome} strong end`, outcome),
  ].flat();
}

/** The rows of the targets' table as SVG, each with a bar for its distance from the target. */
export function drawChart(rows, machine) {
  const bottom = TOP + rows.length * ROW;
  const height = bottom + 36;
  const met = rows.filter(({ outcome }) => outcome === "met").length;
  const title = `Trunkline meets ${met} of ${rows.length} targets`;
  const heads = TOP - 10;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img">`,
    `<title>${title}</title>`,
    `<style>${STYLE}</style>`,
    rect(0, 0, WIDTH, height, "page"),
    text(EDGE, 32, "title", title),
    text(EDGE, 53, "soft", describeMachine(machine)),
    text(
      EDGE,
      71,
      "soft",
      "≥ marks a rate and ≤ a cost. A bar is the distance from the target, up to 4×, on a log scale.",
    ),
    text(EDGE, heads, "strong", "Workload"),
    text(COLUMNS.against, heads, "strong", "Compared with"),
    text(COLUMNS.target, heads, "strong end", "Target"),
    text(COLUMNS.measured, heads, "strong end", "Measured"),
    ...rows.flatMap(drawRow),
    `<line x1="${COLUMNS.axis}" x2="${COLUMNS.axis}" y1="${TOP}" y2="${bottom + 4}"/>`,
    text(COLUMNS.axis - 2 * DOUBLING, bottom + 19, "soft middle", "4× worse"),
    text(COLUMNS.axis, bottom + 19, "soft middle", "target"),
    text(COLUMNS.axis + 2 * DOUBLING, bottom + 19, "soft middle", "4× better"),
    "</svg>\n",
  ].join("\n");
}
