// Polls the server, and hands each view to the panels. What the viewer has
// chosen is kept in the address's fragment, so it can be bookmarked.

import { showDetail } from "./detail.js";
import { byId, show } from "./dom.js";
import { several } from "./format.js";
import { showChoices, showProxies, wireProxies } from "./proxies.js";
import { showRipples } from "./ripples.js";
import { showSlabs } from "./slabs.js";
import { showTier } from "./tier.js";
import { showTiles } from "./tiles.js";

const pollMillis = 1000;
const patienceMillis = 10000;

let last = null; // the view on show, the choices that it answers, and its time
let timer, request;

const choices = () => new URLSearchParams(location.hash.slice(1));

// The document's own URL may hold a password, which fetch refuses.
const base = location.origin + location.pathname;

function choose(changes) {
  const next = choices();
  for (const [name, value] of Object.entries(changes)) {
    if (value === "") next.delete(name);
    else next.set(name, value);
  }
  location.replace(`#${next}`);
}

async function fetchView(query, signal) {
  let response;
  try {
    response = await fetch(new URL(`api/dashboard?${query}`, base), { signal });
    if (response.ok) return { view: await response.json() };
  } catch {
    return { fault: "The server does not answer. Trying again." };
  }
  // To go on would bring up the browser's prompt at every poll.
  if (response.status === 401) return { fault: "The token was refused. Reload the page to give another.", final: true };
  return { fault: `The server answers with status ${response.status}. Trying again.` };
}

async function poll() {
  clearTimeout(timer);
  request?.abort();
  const mine = (request = new AbortController());
  if (document.hidden && last) return;

  const asked = choices();
  timer = setTimeout(() => mine.abort(), patienceMillis);
  const { view, fault, final } = await fetchView(asked, mine.signal);
  if (request !== mine) return;
  clearTimeout(timer);
  if (!final) timer = setTimeout(poll, pollMillis);
  if (view) last = { view, asked, at: new Date() };
  showStatus(fault);
  draw();
}

function showStatus(fault) {
  document.body.classList.toggle("offline", Boolean(fault));
  byId("offline").hidden = !fault;
  show(byId("status"), fault ? "Offline" : "Live");
  if (fault) show(byId("offline"), fault + (last ? ` These figures are from ${last.at.toLocaleTimeString()}.` : ""));
}

function draw() {
  if (!last) return;
  const { view, asked } = last;
  const span = asked.get("span") === "recent" ? "recent" : "total";
  document.querySelector("main").hidden = false;
  show(byId("about"), `${view.version} · ${several(view.proxies, "proxy", "proxies")} · ${several(view.connections, "client")}`);
  byId("reload").hidden = !view.failedReload;
  if (view.failedReload) {
    const { reason, error } = view.failedReload;
    show(byId("reload"), `The last reload failed (${reason}), and changed nothing: ${error}`);
  }
  showTiles(view, span);
  showProxies(view, span);
  showDetail(view.detail, asked.get("proxy"), view.lends);
  showRipples(view.ripples);
  showSlabs(view.slabs);
  showTier(view.tier);
}

function follow() {
  showChoices(choices());
  poll();
}

wireProxies(choices, choose);
addEventListener("hashchange", follow);
addEventListener("resize", draw);
document.addEventListener("visibilitychange", poll);
follow();
