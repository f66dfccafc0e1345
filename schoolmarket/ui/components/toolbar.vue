<template>
  <header class="sm-top">
    <div class="sm-bar">
      <div class="sm-brand"><b>schoolmarket</b> <span>{{ view.city }}</span></div>
      <div class="sm-year">Fall {{ view.year }}</div>
      <div class="sm-row">
        <button class="sm-button sm-primary" :disabled="view.halted" @click="toggle">{{ playing ? "Pause" : "Play" }}</button>
        <button class="sm-button" :disabled="view.halted" @click="step('year')">One year</button>
        <button class="sm-button" :disabled="view.halted" @click="step('stage')">One stage</button>
        <button class="sm-button" @click="step('reset')">Reset</button>
        <button class="sm-button" :disabled="!depth" title="Undo the last change of policy, seed, lesson or game" @click="undo">Undo</button>
      </div>
    </div>
    <div class="sm-strip">
      <ol>
        <li v-for="(name, n) in view.stages" :key="n" :class="{ done: n < view.done, now: n === view.done }">{{ name }}</li>
      </ol>
      <p class="sm-sentence" aria-live="polite">{{ view.sentence }}</p>
    </div>
    <div v-if="view.message || view.notice" :key="view.ticks" class="sm-message" :class="{ 'sm-notice': !view.message }" :role="view.message ? 'alert' : 'status'">
      <span>{{ view.message || view.notice }}</span>
      <button class="sm-button" @click="act({ do: 'dismiss' })">Close</button>
    </div>
  </header>
</template>

<script>
module.exports = {
  data: () => ({ playing: false, timer: null, restarts: 0, depth: 0 }),
  mounted() {
    this.restarts = this.view.restarts;
    this.remember();
    addEventListener("popstate", this.travel);
    document.addEventListener("sm-timeline-dragged", this.pause);
  },
  destroyed() {
    removeEventListener("popstate", this.travel);
    document.removeEventListener("sm-timeline-dragged", this.pause);
  },
  watch: {
    // The browser asks for each year once the last has arrived, so a closed tab stops working.
    view() {
      this.$el.removeAttribute("data-working");
      this.remember();
      clearTimeout(this.timer);
      this.playing = this.playing && !this.view.halted && !this.view.message;
      if (this.playing) this.timer = setTimeout(() => this.act({ do: "year" }), 1500);
    },
  },
  methods: {
    remember() {
      if (this.view.message) return;
      const isNew = this.view.restarts !== this.restarts;
      this.restarts = this.view.restarts;
      if (isNew) this.depth += 1;
      history[isNew ? "pushState" : "replaceState"]({ depth: this.depth }, "", location.pathname + "?" + this.view.query);
    },
    undo() {
      history.back();
    },
    pause() {
      clearTimeout(this.timer);
      this.playing = false;
    },
    travel(event) {
      this.pause();
      this.depth = event.state?.depth ?? Math.max(0, this.depth - 1);
      this.act({ do: "open", value: location.search });
    },
    toggle() {
      clearTimeout(this.timer);
      this.playing = !this.playing;
      if (this.playing) this.act({ do: "year" });
    },
    step(name) {
      this.pause();
      this.act({ do: name, repeats: name !== "reset" });
    },
  },
};
</script>
