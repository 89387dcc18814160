// Shows the view that the address names.

import { closeHiddenMaps } from "./basemap.js";
import { clearCharts } from "./charts.js";
import { coverView } from "./cover.js";
import { button, card, el, field, fill, link, problem } from "./dom.js";
import { eventsView } from "./events.js";
import { ownView } from "./own.js";
import { countryView } from "./risk.js";
import { whatIfView } from "./whatif.js";
import { language, needsToken, say } from "./words.js";

const VIEWS = { country: countryView, cover: coverView, events: eventsView, whatif: whatIfView, own: ownView };
const main = document.querySelector("main");

async function route() {
  const [asked, chosen] = location.hash.slice(1).split("/");
  const view = Object.hasOwn(VIEWS, asked) ? asked : "country";
  fill(document.querySelector("nav"), Object.keys(VIEWS).map((it) => link(`#${it}`, it === view, say(`view_${it}`))));
  const node = el("div.stack");
  clearCharts(main);
  fill(main, node);
  closeHiddenMaps();
  if (needsToken && !sessionStorage.token) return fill(node, askForToken());
  await VIEWS[view](node, chosen).catch((error) => node.append(problem(error), el("div", {}, button(say("retry"), route))));
}

function askForToken() {
  const input = el("input", { type: "password", name: "token", required: true, pattern: "\\s*[\\w\\-]+\\s*", autocomplete: "off" });
  const onsubmit = (event) => {
    event.preventDefault();
    sessionStorage.token = input.value.trim();
    route();
  };
  return card(say("token_prompt"), el("form.row", { onsubmit }, field(say("token"), input), el("button.main", {}, say("enter"))));
}

document.documentElement.lang = language;
fill(document.querySelector("#language"), say("other_language")).onclick = () => {
  localStorage.language = language === "en" ? "es" : "en";
  location.reload();
};
addEventListener("hashchange", route);
route();
