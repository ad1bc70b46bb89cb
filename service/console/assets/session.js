// One session: its stock against its horizon, its acceptances and its latest decisions.

import { get } from "./api.js";
import { bar, byId, cell, element, fill, muted, name, numberCell, row, tag } from "./dom.js";
import { amount, money, percent, price, time } from "./format.js";

const MOST_ROWS = 100;
const MOST_DECISIONS = 20;

export function sessionView(refresh) {
  const search = byId("search");
  search.addEventListener("input", refresh);
  let lastId;

  return {
    section: "session",

    load(id) {
      if (id !== lastId) search.value = "";
      lastId = id;
      const path = `sessions/${encodeURIComponent(id)}`;
      return Promise.all([
        get(`${path}/overview`, { search: search.value, limit: MOST_ROWS }),
        get(`${path}/decisions`, { limit: MOST_DECISIONS }),
      ]);
    },

    draw([overview, { decisions }]) {
      const { resources, resource_count, types, type_count } = overview;
      const horizonLeft = overview.status === "closed" ? 0 : 1 - overview.elapsed;
      const count = (shown, total, noun, order) => {
        const plural = total === 1 ? noun : `${noun}s`;
        const all = `${amount(total)} ${search.value ? "matching " : ""}${plural}`;
        if (shown < total) return `The ${amount(shown)} ${order} of ${all}. Search for the others.`;
        return total > 1 ? `${all}, ${order} first` : all;
      };
      const contents = {
        "session-id": [overview.id],
        "session-tags": [tag(overview.status), element("span", "tag", `${overview.policy} policy`)],
        warnings: overview.warnings.map((text) => element("p", "notice", text)),
        figures: figures(overview, horizonLeft),
        "resource-rows": resources.map((resource) => resourceRow(resource, horizonLeft)),
        "resource-count": [count(resources.length, resource_count, "resource", "scarcest")],
        "type-rows": types.map(typeRow),
        "type-count": [count(types.length, type_count, "type", "commonest")],
        "decision-rows": decisions.map(decisionRow),
      };
      for (const [id, children] of Object.entries(contents)) fill(byId(id), children);
      byId("no-decisions").hidden = decisions.length > 0;
    },
  };
}

function figures({ reward, requests, accepted, open_holds }, horizonLeft) {
  return Object.entries({
    Reward: money(reward),
    Requests: amount(requests),
    Accepted: requests ? percent(accepted / requests) : "–",
    "Open holds": amount(open_holds),
    "Horizon left": percent(horizonLeft),
  }).map(([label, value]) =>
    element("div", "card", element("dt", "", label), element("dd", "", value)),
  );
}

function resourceRow(resource, horizonLeft) {
  const { capacity, remaining } = resource;
  const [free, held] = [remaining, resource.held].map((part) => (capacity ? part / capacity : 0));
  const stock = `${percent(free)} free, ${percent(held)} held`;
  const label = `${stock}; ${percent(horizonLeft)} of the horizon left`;
  return row(
    cell(name(resource.name)),
    cell(bar(label, { free, held, mark: horizonLeft })),
    numberCell(amount(remaining), muted(` of ${amount(capacity)}`)),
    numberCell(price(resource.bid_price)),
  );
}

function typeRow(type) {
  const { accepted, requests } = type;
  const taken = requests ? accepted / requests : 0;
  return row(
    cell(name(type.name)),
    cell(bar(`${amount(accepted)} of ${amount(requests)} accepted`, { taken })),
    numberCell(requests ? percent(taken) : "–"),
    numberCell(amount(requests)),
  );
}

function decisionRow(decision) {
  const { accepted } = decision;
  return row(
    numberCell(muted(amount(decision.seq))),
    cell(muted(time(decision.at))),
    cell(name(decision.type)),
    cell(tag(decision.status)),
    cell(accepted ? name(decision.action) : muted(decision.reason)),
    numberCell(accepted ? money(decision.reward) : "–"),
    numberCell(price(decision.bid_price)),
  );
}
