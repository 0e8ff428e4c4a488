// The table of proxies, and its controls. The server sorts, filters and pages.

import { byId, html, show } from "./dom.js";
import { bytes, count, percent, several } from "./format.js";
import { gauge, name, shares } from "./widgets.js";

const sortButtons = document.querySelectorAll("[data-sort]");

// wireProxies calls choose with the parameters that each control changes.
export function wireProxies(choices, choose) {
  byId("filter").addEventListener("input", (e) => choose({ filter: e.target.value, page: "" }));
  byId("span").addEventListener("change", (e) => choose({ span: e.target.value }));
  for (const id of ["previous", "next"]) byId(id).addEventListener("click", () => choose({ page: byId(id).value }));
  byId("rows").addEventListener("click", (e) => {
    const row = e.target.closest("tr");
    if (!row) return;
    choose({ proxy: row.dataset.name });
    byId("facts").scrollIntoView({ block: "nearest" });
  });
  for (const button of sortButtons) {
    button.addEventListener("click", () => {
      const { sort } = button.dataset;
      const ascend = choices().get("sort") === sort ? choices().get("order") === "descending" : sort === "name";
      choose({ sort, order: ascend ? "" : "descending", page: "" });
    });
  }
}

// showChoices sets the controls, as when a bookmark is opened.
export function showChoices(choices) {
  byId("filter").value = choices.get("filter") ?? "";
  byId("span").value = choices.get("span") === "recent" ? "recent" : "";
  for (const button of sortButtons) {
    const order = choices.get("order") === "descending" ? "descending" : "ascending";
    button.parentNode.ariaSort = button.dataset.sort === choices.get("sort") ? order : null;
  }
}

export function showProxies(view, span) {
  const { rows, matches, page, pages } = view.table;
  show(byId("rows"), ...rows.map((proxy) => row(proxy, view, span)));

  const filtered = matches < view.proxies;
  const found = `${filtered ? `${count(matches)} of ` : ""}${several(view.proxies, "proxy", "proxies")}`;
  show(byId("matches"), matches === 0 ? "No proxy matches." : found + (pages > 1 ? `, page ${page + 1} of ${pages}` : ""));
  byId("pager").hidden = pages === 1 && !filtered;
  Object.assign(byId("previous"), { value: page - 1, disabled: page === 0, hidden: pages === 1 });
  Object.assign(byId("next"), { value: page + 1, disabled: page === pages - 1, hidden: pages === 1 });
}

function row(proxy, view, span) {
  const reads = shares(proxy[span]);
  const fill = proxy.charged / proxy.quota;
  // A full quota is a cache at work. Only one that is clearly over stands out.
  const kind = fill > 1.005 ? "over" : "fill";
  const number = (screen, text) => html("td", { class: `number ${screen}` }, text);
  return html("tr", { "data-name": proxy.name, "aria-current": proxy.name === view.detail?.name },
    html("td", {}, name(proxy.name, "button")),
    html("td", {}, gauge(percent(fill), [kind, fill])),
    number("medium", bytes(proxy.charged)),
    number("medium", bytes(proxy.quota)),
    html("td", {}, gauge(percent(reads.hits), ["own", reads.own], ["shared", reads.shared])),
    number("medium", percent(reads.own)),
    number("medium", percent(reads.shared)),
    number("wide", count(shares(proxy.recent).all / view.seconds)),
    number("wide", count(proxy.items)),
    number("wide", count(proxy.evictions)),
    number("wide", count(proxy.connections)));
}
