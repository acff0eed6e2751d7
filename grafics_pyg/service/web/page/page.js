"use strict";
// Names are strangers' text, so they only ever go into textContent.

const REFRESH_MS = 1000;
const PATIENCE_MS = 15000;
const JUST_NOW_SECONDS = 5;
const NO_FLOOR = {
  empty: "Hears no Wi-Fi",
  no_known_mac: "Somewhere new",
  unknown: "Outside, or somewhere new",
  no_label_in_reach: "No label near here",
};

// A proxy may put a prefix in front, and FIND3's app links to /find3/TOKEN/view/location/FAMILY/DEVICE.
const [, prefix, pathToken, view] = location.pathname.match(/^(.*?)(?:\/find3\/([^/]+))?\/*(\/view\/.*)?$/);
const [, family, onlyDevice] = view?.match(/^\/view\/location\/([^/]*)\/(.+)$/) ?? [];
const cards = new Map();
let token = firstToken();
let latestRefresh = 0;

const byId = (id) => document.getElementById(id);
// No estimate is good enough to be shown as 100%.
const percent = (share) => `${Math.min(Math.round(100 * share), 99)}%`;
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function firstToken() {
  const given = location.hash.match(/^#token=(.+)$/)?.[1];
  if (given) {
    sessionStorage.setItem("token", decoded(given));
    history.replaceState(null, "", location.pathname);
  }
  return pathToken ? decoded(pathToken) : (sessionStorage.getItem("token") ?? decoded(family ?? ""));
}

async function call(method, path, body) {
  const headers = { "Content-Type": "application/json" };
  if (/^[!-~]+$/.test(token)) headers.Authorization = `Bearer ${token}`;
  const options = { method, headers, body: JSON.stringify(body), signal: AbortSignal.timeout(PATIENCE_MS) };
  const reply = await fetch(`${location.origin}${prefix}${path}`, options).catch(() => {
    throw new Error("The service cannot be reached.");
  });
  const content = await reply.json().catch(() => ({}));
  if (!reply.ok) throw Object.assign(new Error(content.detail ?? `Error ${reply.status}`), { status: reply.status });
  return content;
}

// Text that is written again would lose its selection, and be read out again.
function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function showProblem(text) {
  write(byId("problem"), text ?? "");
  byId("problem").hidden = !text;
}

function expectation(model) {
  if (model.expected_accuracy === null) return "";
  const [low, high] = model.expected_accuracy_range.map(percent);
  const range = low === high ? "" : `, probably between ${low} and ${high}`;
  return `On new walks over the floors it knows, the model expects ${percent(model.expected_accuracy)} right${range}.`;
}

function showModel(model) {
  let quality = "It needs a first label.";
  if (model.floors.length === 1) quality = "It knows one floor. Label the others too.";
  if (model.floors.length > 1) quality = expectation(model);
  write(byId("quality"), quality);
  const parts = [counted(model.scans, "scan"), counted(model.labels, "label"), counted(model.floors.length, "floor")];
  if (model.waiting) parts.push(`${model.waiting.toLocaleString("en")} waiting`);
  if (!model.learning) parts.push("not learning");
  write(byId("contents"), parts.join(" · "));
  showProblem(model.problem);
}

function ago(seconds) {
  if (seconds < JUST_NOW_SECONDS) return "just now";
  if (seconds < 120) return `${Math.round(seconds)} s ago`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min ago` : `${Math.round(seconds / 3600)} h ago`;
}

function advice(device) {
  if (!device.can_label) return "Waiting for a new scan.";
  if (device.label !== null) return "This scan has a label. Walk on.";
  return device.label_helps ? "A label here would help." : "If that is right, walk on.";
}

class Card {
  constructor(name) {
    this.name = name;
    this.element = byId("device").content.firstElementChild.cloneNode(true);
    this.undoable = [];
    write(this.part(".name"), name);
    this.part(".undo").onclick = () => this.undo();
    this.part("form").onsubmit = async (event) => {
      event.preventDefault();
      if (await this.label(this.part("input").value)) event.target.reset();
    };
  }

  part(selector) {
    return this.element.querySelector(selector);
  }

  show(device, model) {
    const inBuilding = device.building === null ? "" : `${device.building}/`;
    const place = device.floor === null ? NO_FLOOR[device.status] : inBuilding + device.floor;
    write(this.part(".floor"), place);
    this.part(".floor").classList.toggle("long", place.length > 10);
    write(this.part(".confidence"), device.floor === null ? "" : `${percent(device.confidence)} sure`);
    this.part("meter").value = device.confidence;
    write(this.part(".age"), `scanned ${ago(device.age)}`);

    this.part(".labelling").hidden = !model.learning;
    write(this.part(".advice"), advice(device));
    this.part(".advice").classList.toggle("asking", device.label_helps);
    this.part("fieldset").disabled = !device.can_label;
    const isRecent = device.age < JUST_NOW_SECONDS;
    write(this.part("legend"), isRecent ? "Which floor is it on?" : `Which floor was it on ${ago(device.age)}?`);
    this.part("input").placeholder = model.floors.length ? "Another floor" : "A name, such as F1";
    this.showFloors(model.floors.filter((floor) => floor.startsWith(inBuilding)));
    for (const button of this.part(".floors").children) {
      button.setAttribute("aria-pressed", device.label !== null && button.textContent === inBuilding + device.label);
    }
  }

  showFloors(floors) {
    if (JSON.stringify(floors) === JSON.stringify(this.floors)) return;
    this.floors = floors;
    const button = (floor) =>
      Object.assign(document.createElement("button"), { textContent: floor, onclick: () => this.label(floor) });
    this.part(".floors").replaceChildren(...floors.map(button));
  }

  label(floor) {
    return this.attempt(async () => {
      const { id } = await call("POST", "/v1/labels", { device: this.name, floor });
      this.undoable = [...this.undoable.filter((label) => label.id !== id), { id, floor }];
      return `Labelled ${floor}.`;
    });
  }

  undo() {
    const label = this.undoable.at(-1);
    return this.attempt(async () => {
      await call("DELETE", `/v1/labels/${label.id}`);
      this.undoable.pop();
      return `Took back ${label.floor}.`;
    });
  }

  async attempt(action) {
    let isDone = false;
    this.part(".undo").disabled = true;
    try {
      write(this.part(".outcome span"), await action());
      isDone = true;
    } catch (error) {
      write(this.part(".outcome span"), `Not done: ${error.message}`);
    }
    this.part(".outcome").hidden = false;
    Object.assign(this.part(".undo"), { disabled: false, hidden: !this.undoable.length });
    refresh();
    return isDone;
  }
}

// A card keeps its place, so that nobody labels the wrong device.
function showDevices(devices, model) {
  const names = new Set(devices.map((device) => device.device));
  for (const [name, card] of cards) {
    if (!names.has(name)) {
      card.element.remove();
      cards.delete(name);
    }
  }
  for (const device of devices.sort((one, other) => one.device.localeCompare(other.device))) {
    if (!cards.has(device.device)) {
      cards.set(device.device, new Card(device.device));
      byId("devices").append(cards.get(device.device).element);
    }
    cards.get(device.device).show(device, model);
  }
  byId("nobody").hidden = devices.length > 0;
  if (onlyDevice) write(byId("nobody").firstElementChild, `No scan has come from ${decoded(onlyDevice)} yet`);
  write(byId("address"), `${location.origin}${prefix}/find3/${token || "open"}`);
}

async function shownDevices() {
  if (!onlyDevice) return call("GET", "/v1/devices");
  return call("GET", `/v1/devices?device=${encodeURIComponent(decoded(onlyDevice))}`).catch((error) => {
    if (error.status === 404) return [];
    throw error;
  });
}

async function refresh() {
  const turn = ++latestRefresh;
  try {
    const model = await call("GET", "/v1/model");
    const devices = await shownDevices();
    if (turn !== latestRefresh) return;
    showModel(model);
    showDevices(devices, model);
  } catch (error) {
    const isRefused = error.status === 401 || error.status === 403;
    byId("sign-in").hidden = !isRefused;
    showProblem(isRefused && !sessionStorage.getItem("token") ? null : error.message);
    for (const card of cards.values()) card.part("fieldset").disabled = true;
  }
}

async function keepRefreshing() {
  if (!document.hidden && byId("sign-in").hidden) await refresh();
  setTimeout(keepRefreshing, REFRESH_MS);
}

function signIn(given) {
  token = given;
  sessionStorage.setItem("token", token);
  byId("sign-in").hidden = true;
  refresh();
}

byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  signIn(byId("token").value.trim());
};
addEventListener("hashchange", () => signIn(firstToken()));
keepRefreshing();
