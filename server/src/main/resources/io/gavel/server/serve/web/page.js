// Draws status.json. Whatever the cluster says becomes a text node, and never markup.

const POLL_MILLIS = 1000;
const PATIENCE_MILLIS = 3000;
const MAX_ROWS = 200;
const MAX_INSTANCES = 8;
const MAX_NOTICES = 2;
const TONES = {
  good: ["active", "online", "running", "succeeded", "healthy"],
  bad: ["disabled", "no quorum", "fencing", "fence failed", "fenced", "down", "blocked", "failed",
    "critical", "unhealthy"],
  calm: ["offline", "stopped", "info", "unchecked", "node returned"],
};

const byId = (id) => document.getElementById(id);
const tone = (word) => Object.keys(TONES).find((key) => TONES[key].includes(word)) ?? "warn";
const word = (value) => String(value)
  .replace(/^(\w+?_STATE|\w+?_ROLE|SEVERITY|FAILOVER_OUTCOME)_/, "").toLowerCase().replaceAll("_", " ");
const count = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`;
const pill = (text, colour = tone(text)) => el(`span.pill.${colour}`, text);
const present = (children) => children.flat(2).filter((child) => child || child === 0);
const fill = (id, ...children) => byId(id).replaceChildren(...present(children));

/** An element from "tag.class.class". Empty children are left out. */
function el(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  element.append(...present(children));
  return element;
}

function span(millis) {
  if (millis < 1000) return `${Math.round(millis)} ms`;
  return millis < 120000 ? `${(millis / 1000).toFixed(2)} s` : `${Math.round(millis / 60000)} min`;
}

function when(time) {
  const date = new Date(time);
  const today = date.toDateString() === new Date().toDateString();
  return today ? date.toLocaleTimeString() : date.toLocaleString();
}

/** At most MAX_ROWS of a list, drawn, and a line about the rest. */
function some(items, draw) {
  const rest = items.length - MAX_ROWS;
  return [items.slice(0, MAX_ROWS).map(draw), rest > 0 && el("small.item", `and ${rest} more`)];
}

const orNone = (items, draw) => (items.length > 0 ? some(items, draw) : el("span.soft", "None"));

function tile(title, figure, colour, detail, extra) {
  return el("div.card", el("small", title),
    el("div.row", el(`span.figure.${colour}`, figure), extra), el("small", detail));
}

function quorumTile({ quorate, votes, needed, total, pendingChange }, alarms) {
  const margin = votes - needed;
  // One vote to spare is none if the manager, who may hold two, is the next to fail.
  const atRisk = alarms.some((alarm) => alarm.kind === "ALARM_KIND_QUORUM_AT_RISK");
  const colour = !quorate ? "bad" : atRisk ? "warn" : "good";
  const marks = Array.from({ length: total }, (_, i) =>
    el(`i${i < votes ? ".held" : ""}${i === needed - 1 ? ".needed" : ""}`));
  const spare = !quorate ? "no quorum" : margin > 0 ? `${margin} to spare` : "none to spare";
  return tile("Quorum", `${votes} of ${count(total, "vote")}`, colour,
    [`${needed} needed, ${spare}`, pendingChange && `; ${pendingChange}`],
    el(`span.votes.end.${colour}`, marks));
}

function drawSummary({ quorum, manager, nodes, resources, alarms }) {
  const having = (items, ...states) => items.filter((it) => states.includes(word(it.state))).length;
  const online = having(nodes, "online");
  const running = having(resources, "running");
  const down = having(resources, "down", "blocked");
  const drained = nodes.filter((node) => node.drained).length;
  fill("summary",
    quorumTile(quorum, alarms),
    tile("Manager", manager || "none", manager ? "good" : "bad",
      quorum.castingVote ? `${quorum.castingVote} holds the casting vote` : "no casting vote"),
    tile("Nodes online", `${online} of ${nodes.length}`, online < nodes.length ? "warn" : "good",
      `${drained || "none"} drained`),
    tile("Resources running", `${running} of ${resources.length}`, down ? "bad" : "good",
      `${down || "none"} down or blocked`));
}

function nodeCard(node, { manager, resources }) {
  const state = word(node.state);
  const owned = resources.filter((each) => each.owner === node.name).map((each) => each.name);
  const instances = resources.filter((each) => each.instances.some((instance) =>
    instance.node === node.name && word(instance.state) === "running")).length;
  const card = el(`div.card.node.${tone(state)}`,
    el("div.row", el("strong", node.name), node.name === manager && pill("manager", "accent"),
      node.drained && pill("drained"), el("span.end", pill(state))),
    el("small", `${node.address} · ${word(node.role)} · ${count(node.votes, "vote")}`),
    el("div", owned.length === 0 ? el("span.soft", "Owns nothing")
      : `Owns ${owned.length > 4 ? count(owned.length, "resource") : owned.join(", ")}`),
    instances > 0 && el("small", `Runs ${count(instances, "instance")}`),
    node.paths.length > 0 && el("div.row.soft", node.paths.map((path) =>
      el(`span.dot.${path.up ? "good" : "bad"}`, `${path.name} ${path.up ? "up" : "down"}`))),
    node.reason && el("small", node.reason));
  card.dataset.node = node.name;
  return card;
}

function instanceLine({ node, state, role, score, reason, restarts }) {
  const roles = word(role) === "unspecified" ? []
    : [word(role), score === undefined ? "no score" : `score ${score}`];
  const facts = present([word(state), roles, restarts > 0 && count(restarts, "restart"), reason]);
  const line = el(`small.dot.${tone(word(state))}`, `${node}: ${facts.join(" · ")}`);
  line.dataset.instance = node;
  return line;
}

/** Trouble first, then the owner's, and only so many. */
function instanceLines({ instances, owner }) {
  const rank = (each) => (word(each.state) !== "running" ? 0 : each.node === owner ? 1 : 2);
  const rest = instances.length - MAX_INSTANCES;
  return [[...instances].sort((a, b) => rank(a) - rank(b)).slice(0, MAX_INSTANCES).map(instanceLine),
    rest > 0 && el("small", `and ${rest} more`)];
}

function resourceRow(resource) {
  const row = el("tr",
    el("td", el("strong", resource.name)),
    el("td", pill(word(resource.state)), resource.unmanaged && [" ", pill("unmanaged")]),
    el("td", resource.owner || "–"),
    el("td", resource.instances.length > 0 && resource.token === "0" ? "–" : resource.token),
    el("td.soft", resource.reason,
      resource.step !== resource.reason && resource.step && el("small", resource.step),
      instanceLines(resource),
      resource.restarts > 0 && el("small", count(resource.restarts, "restart")),
      Object.entries(resource.failures).map(([node, why]) =>
        el("small", `Failed on ${node}: ${why}`))));
  row.dataset.resource = resource.name;
  return row;
}

function drawResources({ resources }) {
  const filter = byId("filter");
  filter.hidden = resources.length <= 10 && !filter.value;
  const urgency = (resource) => Math.min(...[resource, ...resource.instances].map((each) =>
    ["bad", "warn", "good", "calm"].indexOf(tone(word(each.state)))));
  const shown = resources
    .filter((each) => `${each.name} ${each.owner} ${word(each.state)}`.includes(filter.value))
    .sort((a, b) => urgency(a) - urgency(b));
  const [rows, rest] = some(shown, resourceRow);
  const titles = ["Name", "State", "Owner", "Token", "Why"].map((title) => el("th", title));
  fill("resources", rows.length === 0 ? el("span.soft", "None")
    : el("table", el("thead", el("tr", titles)), el("tbody", rows)), rest);
}

function failoverCard(failover) {
  const { lastHeardAt: lastHeard, failedAt: failed, fencedAt: fenced, finishedAt: finished } =
    failover;
  const length = (from, to) => Math.max(0, new Date(to) - new Date(from));
  const phases = [["detect", lastHeard, failed], ["fence", failed, fenced ?? finished],
    ["start", fenced, finished]]
    .filter(([, from]) => from)
    .map(([name, from, to]) => ({ name, millis: to ? length(from, to) : null }));
  const known = phases.reduce((sum, phase) => sum + phase.millis, 0) || 1;
  const bars = phases.map(({ name, millis }) => {
    const bar = el(`i.${name}${millis === null ? ".open" : ""}`);
    bar.style.flexGrow = millis === null ? 50 : 100 * millis / known;
    return bar;
  });
  return el("div.card.failover",
    el("div.row", el("strong", `${failover.node} failed`), pill(word(failover.outcome)),
      el("span.soft", when(failed)), finished && el("strong.end", span(length(lastHeard, finished)))),
    el("small", `${failover.reason} · it owned ${count(failover.resourceCount, "resource")}`),
    el("div.bar", bars),
    el("div.row.legend", phases.map(({ name, millis }) =>
      el(`span.dot.${name}`, `${name} ${millis === null ? "under way" : span(millis)}`))),
    failover.steps.length > 0 && el("div.steps", failover.steps.slice(-8).map((step) =>
      el(`small.dot.${step.succeeded ? "good" : "bad"}`,
        `${step.action} by ${step.device || step.runBy} ${step.succeeded ? "done" : "failed"}`,
        ` in ${span(Math.round(1000 * parseFloat(step.duration ?? 0)))}: ${step.evidence}`))));
}

function alarmItem(alarm) {
  return el("div.item.alarm", pill(word(alarm.severity)), el("span", alarm.text),
    alarm.since && el("span.soft", when(alarm.since)));
}

/** Every alarm that needs attention, and then only the latest notices. */
function drawAlarms({ alarms }) {
  const notices = alarms.filter((alarm) => word(alarm.severity) === "info")
    .sort((a, b) => new Date(b.since) - new Date(a.since));
  const serious = alarms.filter((alarm) => !notices.includes(alarm));
  const earlier = notices.length - MAX_NOTICES;
  fill("alarms", orNone([...serious, ...notices.slice(0, MAX_NOTICES)], alarmItem),
    earlier > 0 && el("small.item", `and ${count(earlier, "earlier notice")}`));
}

function deviceItem(device) {
  const health = !device.checked ? "unchecked" : device.healthy ? "healthy" : "unhealthy";
  return el("div.item",
    el("div.row", el("strong", device.name), el("span.soft", device.type), el("span.end", pill(health))),
    health === "unhealthy" && el("small", device.detail));
}

function draw(status) {
  const state = word(status.state);
  fill("name", status.name || "Gavel");
  fill("state", pill(state));
  fill("reason", status.reason);
  byId("reason").className = `notice ${tone(state)}`;
  byId("reason").hidden = status.stale || !status.reason;
  drawSummary(status);
  fill("nodes", status.nodes.map((node) => nodeCard(node, status)));
  drawResources(status);
  fill("failovers", status.failovers.length > 0
    ? [...status.failovers].reverse().map(failoverCard) : el("div.card.soft", "None"));
  drawAlarms(status);
  fill("devices",
    orNone([...status.fenceDevices].sort((a, b) => a.healthy - b.healthy), deviceItem));
  document.querySelector("main").hidden = false;
}

let latest = null;
let tag = "";
let answeredAt = null;

function drawFreshness(reached) {
  const node = latest?.servedBy ?? "The node";
  let warning = "";
  if (!reached) {
    warning = `${node} does not answer.${answeredAt ? ` This is its view of ${when(answeredAt)}.` : ""}`;
  } else if (latest.stale) {
    warning = `${node} has no quorum, so the cluster may have moved on. Ask another node.`;
  }
  // A screen reader speaks an alert again each time that it is written.
  const text = warning && `Stale: ${warning}`;
  if (byId("stale").textContent !== text) fill("stale", text);
  byId("stale").hidden = !warning;
  document.body.classList.toggle("stale", Boolean(warning));
  fill("source", el(`span.dot.${warning ? "bad" : "good"}`,
    warning ? "Stale" : `Live from ${node} · revision ${latest.revision}`));
  document.title = `${latest?.name || "Gavel"}: ${warning ? "stale" : word(latest.state)}`;
}

async function poll() {
  let reached = false;
  try {
    const response = await fetch("status.json", {
      headers: tag ? { "If-None-Match": tag } : {},
      signal: AbortSignal.timeout(PATIENCE_MILLIS),
    });
    if (response.ok) {
      latest = await response.json();
      draw(latest);
      tag = response.headers.get("ETag");
    }
    reached = response.ok || response.status === 304;
  } catch (error) {
    console.warn(error);
  }
  if (reached) answeredAt = Date.now();
  drawFreshness(reached);
  setTimeout(poll, POLL_MILLIS);
}

byId("filter").addEventListener("input", () => drawResources(latest));
poll();
