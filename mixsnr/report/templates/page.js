"use strict";

// One audio element serves the whole page, so only one excerpt sounds at a time.
const audio = document.body.appendChild(new Audio());
let sounding = null;

class Player {
  constructor(element) {
    this.start = Number(element.dataset.start);
    this.length = Number(element.dataset.length);
    this.position = 0;
    this.chosen = { snr: element.dataset.snr, condition: element.dataset.condition };
    this.timeline = element.querySelector(".timeline");
    this.image = element.querySelector(".picture img");
    this.cursor = element.querySelector(".cursor");
    this.clock = element.querySelector(".clock");
    this.button = element.querySelector(".play");
    this.choices = element.querySelectorAll(".choices button");
    this.versions = element.querySelectorAll(".version");

    this.button.addEventListener("click", () => this.toggle());
    for (const choice of this.choices) {
      choice.addEventListener("click", () => this.choose({ [choice.name]: choice.value }));
    }
    this.timeline.addEventListener("click", (event) => {
      const box = this.timeline.getBoundingClientRect();
      this.seek(((event.clientX - box.left) / box.width) * this.length);
    });
    this.timeline.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: -0.5, ArrowRight: 0.5 }[event.key];
      if (step) this.seek(this.position + step);
      else if (event.key === " ") this.toggle();
      else return;
      event.preventDefault();
    });
    this.choose({});
  }

  choose(change) {
    const { snr, condition } = Object.assign(this.chosen, change);
    for (const version of this.versions) {
      version.hidden = version.dataset.snr !== snr || version.dataset.condition !== condition;
      if (!version.hidden) this.excerpt = version.dataset;
    }
    this.image.src = this.excerpt.image;
    for (const choice of this.choices) {
      choice.setAttribute("aria-pressed", choice.value === this.chosen[choice.name]);
    }
    if (sounding === this) this.play();
    this.show();
  }

  toggle() {
    if (sounding === this) this.pause();
    else this.play();
  }

  play() {
    sounding?.pause();
    sounding = this;
    if (this.position >= this.length) this.position = 0;
    audio.src = this.excerpt.audio;
    audio.currentTime = this.position;
    audio.play().catch((error) => {
      if (error.name === "AbortError") return; // another click came first
      this.pause();
      this.clock.textContent = "This browser cannot play it.";
    });
    this.show();
  }

  pause() {
    this.follow();
    audio.pause();
    sounding = null;
    this.show();
  }

  seek(position) {
    this.position = Math.min(Math.max(position, 0), this.length);
    if (sounding === this) audio.currentTime = this.position;
    this.show();
  }

  follow() {
    // An excerpt that is still loading does not know its place yet.
    if (audio.readyState >= audio.HAVE_CURRENT_DATA && !audio.seeking) {
      this.position = Math.min(audio.currentTime, this.length);
    }
  }

  show() {
    const now = (this.start + this.position).toFixed(1);
    this.cursor.style.left = `${(100 * this.position) / this.length}%`;
    this.clock.textContent = `at ${now} s`;
    this.timeline.setAttribute("aria-valuenow", now);
    this.button.textContent = sounding === this ? "Pause" : "Play";
  }
}

let frame = 0;
function animate() {
  cancelAnimationFrame(frame);
  if (!sounding) return;
  sounding.follow();
  sounding.show();
  frame = requestAnimationFrame(animate);
}

audio.addEventListener("playing", animate);
audio.addEventListener("ended", () => {
  const player = sounding;
  player?.pause();
  player?.seek(0);
});

document.querySelectorAll(".player").forEach((element) => new Player(element));

// A label keeps its whole text, and moves up a row where it would run into another.
function stackLabels(strip) {
  const box = strip.getBoundingClientRect();
  const labels = [...strip.children].map((label) => {
    const { left, right } = label.getBoundingClientRect();
    const { width } = label.firstChild.getBoundingClientRect();
    const start = Math.max(box.left, Math.min(left, box.right - width));
    return { label, start, shift: start - left, end: Math.max(right, start + width) };
  });
  const ends = [];
  for (const { label, start, shift, end } of labels.sort((a, b) => a.start - b.start)) {
    let row = ends.findIndex((taken) => taken + 3 <= start);
    if (row < 0) row = ends.length;
    ends[row] = end;
    label.style.setProperty("--row", row);
    label.firstChild.style.left = `${shift}px`;
  }
  strip.style.setProperty("--rows", ends.length);
}

// The picture is watched, since the strip of labels changes its own size.
const resized = new ResizeObserver((changes) => {
  for (const { target } of changes) stackLabels(target.previousElementSibling);
});
document.querySelectorAll(".picture").forEach((picture) => resized.observe(picture));
