// What the two plots share.

import { h } from "./dom.js";
import { render, store } from "./store.js";
import { language, named, unit } from "./words.js";

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
export const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

/** plotly.js holds a slow computer for seconds as it runs, so nothing is started until it has. */
export function loadPlotly() {
  const done = () => {
    store.loading = false;
    render();
  };
  const retry = () => {
    done();
    setTimeout(loadPlotly, 2000);
  };
  document.head.append(h("script", { src: "static/plotly.js", onload: done, onerror: retry }));
}

export const plotlyReady = () => Boolean(window.Plotly);

export const axis = (more) => ({ gridcolor: "#e3e6ea", zerolinecolor: "#b9c0c9", linecolor: colour("line"), fixedrange: true, ...more });
export const axisTitle = (name, si) => `${named("input", name)}<br>${unit(si).label}`;

/** plotly.js reads markup in its texts, so only the page's own words may go into a plot. */
export function draw(element, traces, { margin, ...layout }) {
  const size = rem();
  const common = {
    width: element.clientWidth,
    height: element.clientHeight,
    margin: Object.fromEntries(Object.entries(margin).map(([side, rems]) => [side, rems * size])),
    font: { family: getComputedStyle(element).fontFamily, size: 0.95 * size, color: colour("quiet") },
    separators: language() === "uk" ? ", " : ". ",
    showlegend: false,
  };
  window.Plotly.react(element, traces.map((trace) => ({ mode: "lines", ...trace })), { ...common, ...layout }, { staticPlot: true });
}
