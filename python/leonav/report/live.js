// Fetches the page's body every two seconds, and says so when the receiver does not answer.
"use strict";
const main = document.querySelector("main");
const lost = document.getElementById("lost");
let heard = Date.now();

async function refresh() {
  try {
    const answer = await fetch("body", { cache: "no-store", signal: AbortSignal.timeout(8000) });
    if (!answer.ok) throw new Error(answer.statusText);
    const body = await answer.text(); // the server has escaped all text in it
    const scrolled = main.querySelector(".wide")?.scrollLeft;
    main.innerHTML = body;
    main.querySelector(".wide")?.scrollTo(scrolled, 0);
    heard = Date.now();
    lost.hidden = true;
  } catch {
    const seconds = Math.round((Date.now() - heard) / 1000);
    lost.textContent = `The receiver does not answer. What follows is ${seconds} s old.`;
    lost.hidden = false;
  }
  setTimeout(refresh, 2000);
}

setTimeout(refresh, 2000);
