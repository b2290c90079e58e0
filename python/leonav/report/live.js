// Keeps the live page up to date in place, and says so when the receiver does not answer.
"use strict";

const STATE_EVERY_MS = 1000;
const CHARTS_EVERY_MS = 5000;
const LOST_AFTER_MS = 6000;
const FRESH_S = 7;
const part = (id) => document.getElementById(id);
const map = typeof leonavMap === "undefined" ? null : leonavMap;
let state = { title: "leonav", level: "waiting", alarms: [], age_s: null };
let answeredMs = Date.now();
let sheetsCentre;

// Makes an element's children like another's. What is unchanged keeps its nodes, and so its scroll.
function patch(target, source) {
  const wanted = [...source.childNodes];
  wanted.forEach((node, number) => {
    const old = target.childNodes[number];
    if (!old) target.append(node);
    else if (old.nodeName !== node.nodeName) old.replaceWith(node);
    else if (node.nodeType === Node.TEXT_NODE) {
      if (old.data !== node.data) old.data = node.data;
    } else if (!old.isEqualNode(node)) {
      for (const { name } of [...old.attributes]) if (!node.hasAttribute(name)) old.removeAttribute(name);
      for (const { name, value } of node.attributes) old.setAttribute(name, value);
      patch(old, node);
    }
  });
  while (target.childNodes.length > wanted.length) target.lastChild.remove();
}

// The server has escaped all text in the HTML. A selection stays on its text, even as that changes.
function update(id, html) {
  const selection = getSelection();
  const ends = [[selection.anchorNode, selection.anchorOffset], [selection.focusNode, selection.focusOffset]];
  const isSelected = !selection.isCollapsed;
  patch(part(id), Object.assign(document.createElement("template"), { innerHTML: html }).content);
  if (isSelected && ends.every(([node]) => node.isConnected)) {
    const within = ([node, offset]) => [node, Math.min(offset, node.length ?? node.childNodes.length)];
    selection.setBaseAndExtent(...ends.flatMap(within));
  }
}

async function fetched(path) {
  const answer = await fetch(path, { cache: "no-store", signal: AbortSignal.timeout(8000) });
  if (!answer.ok) throw new Error(answer.statusText);
  return answer;
}

function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

// Returns a choice that outlasts a reload, after changing it if a new value is given.
function choice(name, isOn) {
  try {
    if (isOn !== undefined) localStorage.setItem(name, isOn);
    return localStorage.getItem(name) === "true";
  } catch {
    return Boolean(isOn); // the browser may forbid storage
  }
}

// A browser lets a page sound only after a tap, which it may want again after a reload.
const buzzer = { audio: choice("sound") ? new AudioContext() : null, silenced: new Set(), causes: [] };

function isSounding() {
  return buzzer.audio?.state === "running" && buzzer.causes.some((cause) => !buzzer.silenced.has(cause));
}

function soundText() {
  if (!buzzer.audio) return "Sound is off";
  if (buzzer.audio.state !== "running") return "Tap for sound";
  return isSounding() ? "Silence" : "Sound is on";
}

function beep(seconds) {
  const tone = new OscillatorNode(buzzer.audio, { type: "square", frequency: 880 });
  tone.connect(new GainNode(buzzer.audio, { gain: 0.25 })).connect(buzzer.audio.destination);
  tone.start();
  tone.stop(buzzer.audio.currentTime + seconds);
}

function showState() {
  const silentMs = Date.now() - answeredMs;
  const isLost = silentMs > LOST_AFTER_MS;
  document.body.dataset.level = state.level;
  document.body.classList.toggle("lost", isLost);
  part("lost").hidden = !isLost;
  part("lost").textContent = `The receiver does not answer. All below is ${duration(silentMs / 1000)} old.`;
  document.title = isLost ? "⚠ NO ANSWER · leonav" : state.title;
  buzzer.causes = isLost ? [...state.alarms, `lost at ${answeredMs}`] : state.alarms;
  part("sound").textContent = soundText();
  const ageS = state.age_s + silentMs / 1000;
  part("age").textContent = state.age_s === null ? "" : ageS < FRESH_S && !isLost ? "fresh" : `${duration(ageS)} old`;
}

async function refreshState() {
  try {
    state = await (await fetched("state.json")).json();
    answeredMs = Date.now();
    for (const [id, html] of Object.entries(state.parts)) update(id, html);
    showState();
    map?.show(state.map);
    if (map && String(state.map.centre) !== sheetsCentre) {
      const latest = await (await fetched("basemap.json")).json();
      map.setSheets(latest.sheets);
      sheetsCentre = String(latest.centre);
    }
  } catch {
    // The clock below notices how long this has gone on.
  }
  setTimeout(refreshState, STATE_EVERY_MS);
}

async function refreshCharts() {
  try {
    if (!document.hidden) update("charts", await (await fetched("charts")).text());
  } catch {
    // As above.
  }
  setTimeout(refreshCharts, CHARTS_EVERY_MS);
}

function showFormat(isDecimal) {
  document.body.classList.toggle("decimals", isDecimal);
  part("format").textContent = isDecimal ? "Minutes" : "Decimals";
}

part("format").onclick = () => showFormat(choice("decimals", !document.body.classList.contains("decimals")));
showFormat(choice("decimals"));

part("copy").onclick = async () => {
  const place = document.querySelector(document.body.classList.contains("decimals") ? ".decimal" : ".minutes");
  if (!place) return;
  getSelection().selectAllChildren(place);
  // A phone reaches the page without encryption, and then has no navigator.clipboard.
  const isCopied = await navigator.clipboard?.writeText(place.textContent).then(() => true, () => false);
  part("copy").textContent = isCopied || document.execCommand("copy") ? "Copied" : "Selected";
  setTimeout(() => (part("copy").textContent = "Copy"), 1500);
};

part("sound").onclick = () => {
  if (isSounding()) buzzer.silenced = new Set(buzzer.causes);
  else if (buzzer.audio?.state === "running") {
    buzzer.audio.close();
    buzzer.audio = null;
  } else {
    buzzer.audio ??= new AudioContext();
    beep(0.05);
  }
  choice("sound", Boolean(buzzer.audio));
  showState();
};

document.onclick = () => buzzer.audio?.resume().then(showState);

setInterval(() => {
  showState();
  if (isSounding()) beep(0.4);
}, 1000);
refreshState();
refreshCharts();
