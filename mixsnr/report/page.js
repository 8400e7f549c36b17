"use strict";

const media = JSON.parse(document.getElementById("media").textContent);

// One audio element serves the whole page, so only one excerpt sounds at a time.
const audio = document.body.appendChild(new Audio());
let sounding = null;

class Player {
  constructor(element) {
    this.start = Number(element.dataset.start);
    this.length = Number(element.dataset.length);
    this.position = 0;
    this.picture = element.querySelector(".picture");
    this.cursor = element.querySelector(".cursor");
    this.clock = element.querySelector(".clock");
    this.button = element.querySelector(".play");
    this.snrs = element.querySelectorAll("[data-media]");

    this.button.addEventListener("click", () => this.toggle());
    for (const snr of this.snrs) {
      snr.addEventListener("click", () => this.choose(snr.dataset.media));
    }
    this.picture.addEventListener("click", (event) => {
      const box = this.picture.getBoundingClientRect();
      this.seek(((event.clientX - box.left) / box.width) * this.length);
    });
    this.picture.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: -0.5, ArrowRight: 0.5 }[event.key];
      if (step) this.seek(this.position + step);
      else if (event.key === " ") this.toggle();
      else return;
      event.preventDefault();
    });
    this.choose(element.dataset.first);
  }

  choose(number) {
    this.excerpt = media[number];
    this.picture.querySelector("img").src = this.excerpt.image;
    for (const snr of this.snrs) {
      snr.setAttribute("aria-pressed", snr.dataset.media === number);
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
    this.clock.textContent = `${now} s of ${this.start.toFixed(1)}–${(this.start + this.length).toFixed(1)}`;
    this.picture.setAttribute("aria-valuenow", now);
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
