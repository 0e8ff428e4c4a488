// The proxy on view: its facts, its miss-ratio curve and its hot keys.

import { Chart, line, text } from "./chart.js";
import { byId, html, show, svg } from "./dom.js";
import { bytes, count, dollars, percent } from "./format.js";
import { empty, facts, gauge, name } from "./widgets.js";

export function showDetail(proxy, wanted, lends) {
  show(byId("picked"), `Proxy ${proxy?.name ?? wanted}`);
  show(byId("kind"), proxy ? `namespace ${proxy.namespace} · ${proxy.lru} LRU` : "");
  byId("gone").hidden = Boolean(proxy);
  byId("facts").hidden = byId("detail").querySelector(".halves").hidden = !proxy;
  if (!proxy) return;

  const { profile } = proxy;
  show(byId("facts"), ...facts(
    ["Charge", `${bytes(proxy.charged)} of ${bytes(proxy.quota)}`],
    lends && ["Borrowed", bytes(proxy.borrowed) + (proxy.largeBorrowed > 0 ? `, and ${bytes(proxy.largeBorrowed)} in the tier` : "")],
    lends && ["Hits from lending", `${count(proxy.total.unheld)} of ${count(proxy.total.own + proxy.total.shared)}`],
    profile?.target > 0 && ["Target", `${percent(profile.target)} hits, ${profile.state}`],
    ["Shared objects", `${count(proxy.sharedItems)} of ${count(proxy.items)}`],
    ["Ripple evictions", `${count(proxy.rippleEvictions)} of ${count(proxy.evictions)}`],
    proxy.largeQuota > 0 && ["Large values", `${bytes(proxy.largeCharged)} of ${bytes(proxy.largeQuota)}`],
    proxy.dollars !== null && ["Lambda bill", dollars(proxy.dollars)]));
  show(byId("curve"), ...curve(proxy));
  show(byId("keys"), keys(profile));
}

const unprofiled = () => empty("This needs a profile, which profile = false turns off.");

function curve({ profile, quota }) {
  if (!profile) return [unprofiled()];
  if (profile.curve.length === 0) return [empty("The curve appears when this proxy has read something.")];

  const chart = new Chart(byId("curve"), 190, 40);
  const widest = profile.curve.at(-1).bytes;
  const top = highestRatio(profile, quota);
  for (const share of [0, 0.25, 0.5, 0.75, 1]) chart.level(share, `${Math.round(100 * share * top)}%`);
  for (const share of chart.width < 420 ? [0, 0.5, 1] : [0, 0.25, 0.5, 0.75, 1]) chart.tick(share, bytes(share * widest));
  const points = profile.curve.filter((p) => p.missRatio <= top).map((p) => `${chart.x(p.bytes / widest)},${chart.y(p.missRatio / top)}`);
  const x = chart.x(quota / widest);
  chart.add(
    svg("polyline", { class: "curve", points: points.join(" ") }),
    line("mark", x, chart.y(0), x, chart.y(1)),
    text(x, chart.y(1) - 5, "middle", `quota ${bytes(quota)}`, "strong"));
  if (profile.target > 0) {
    const y = chart.y((1 - profile.target) / top);
    chart.add(line("mark", chart.x(0), y, chart.x(1), y), text(chart.x(1), y - 5, "end", "target", "strong"));
  }
  if (profile.hitRatio !== null) {
    const y = chart.y((1 - profile.hitRatio) / top);
    chart.add(
      svg("circle", { class: "shared", cx: x, cy: y, r: 4.5 }),
      text(x + 8, y + (profile.hitRatio < 0.15 ? 16 : -7), "start", `${percent(1 - profile.hitRatio)} measured`, "strong"));
  }
  return chart.draw("Predicted for a flat LRU, from recent reads");
}

// highestRatio scales the axis to the misses near the quota. The cliff at the
// curve's very start would otherwise flatten all that follows.
function highestRatio({ curve, target, hitRatio }, quota) {
  const early = curve.find((p) => p.bytes >= quota / 8).missRatio;
  const most = Math.max(early, target > 0 ? 1 - target : 0, 1 - (hitRatio ?? 1));
  return [0.04, 0.08, 0.2, 0.4, 0.6, 0.8].find((top) => top >= 1.25 * most) ?? 1;
}

function keys(profile) {
  if (!profile) return unprofiled();
  if (profile.keysHidden) return empty("Keys are not shown, because the server runs with -X.");
  if (profile.hotKeys.length === 0) return empty("No key stands out yet.");
  const hottest = profile.hotKeys[0].share;
  return html("table", {}, ...profile.hotKeys.map(({ key, share }) =>
    html("tr", {}, name(key, "td"), html("td", {}, gauge(percent(share), ["own", share / hottest])))));
}
