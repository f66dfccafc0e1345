<template>
  <div class="sm-settings">
    <h3>The city</h3>
    <div v-if="view.binding !== null" class="sm-entry sm-entry-check">
      <label for="sm-binding">Seats bind</label>
      <input id="sm-binding" v-model="binding" type="checkbox" aria-describedby="sm-binding-help" @change="act({ do: 'binding', value: binding })" />
      <small id="sm-binding-help" class="sm-help">A school with a known capacity turns children away when it is full. A young charter's planned seats always bind.</small>
    </div>
    <div class="sm-entry sm-entry-check">
      <label for="sm-frozen">Freeze</label>
      <input id="sm-frozen" v-model="frozen" type="checkbox" aria-describedby="sm-frozen-help" @change="act({ do: 'frozen', value: frozen })" />
      <small id="sm-frozen-help" class="sm-help">No school applies, grows, moves or closes unless a policy says so, and there are no yearly shocks. Children still move up.</small>
    </div>
    <div class="sm-entry">
      <label for="sm-seed">Seed</label>
      <input id="sm-seed" v-model="seed" inputmode="numeric" autocomplete="off" :aria-invalid="reason ? 'true' : null" aria-describedby="sm-seed-help" @input="reason = ''" @change="act({ do: 'seed', value: seed })" />
      <small v-if="reason" class="sm-refusal" role="alert">{{ reason }}</small>
      <small id="sm-seed-help" class="sm-help">The same seed gives everyone the same applicants and luck.</small>
    </div>
    <h3>Parameters</h3>
    <form @submit.prevent="isDrafted && act({ do: 'parameter', value: draft })">
      <div v-for="dial in view.dials" :key="dial.name" class="sm-dial">
        <label :for="'sm-dial-' + dial.name">{{ dial.label }}</label>
        <b aria-hidden="true">{{ written(dial) }}</b>
        <input :id="'sm-dial-' + dial.name" type="range" :min="dial.low" :max="dial.high" :step="dial.step" :value="current(dial)" :aria-valuetext="written(dial)" :aria-describedby="'sm-about-' + dial.name" @input="$set(draft, dial.name, Number($event.target.value))" />
        <small :id="'sm-about-' + dial.name" class="sm-help">{{ dial.help }}</small>
      </div>
      <button class="sm-button" :class="{ 'sm-primary': isDrafted }" :aria-disabled="String(!isDrafted)">Apply parameters</button>
    </form>
  </div>
</template>

<script>
module.exports = {
  data: () => ({ binding: false, frozen: false, seed: "", reason: "", draft: {} }),
  computed: {
    isDrafted() {
      return this.view.dials.some((dial) => this.current(dial) !== dial.value);
    },
  },
  created() {
    this.binding = this.view.binding;
    this.frozen = this.view.frozen;
    this.seed = this.view.seed;
  },
  watch: {
    // A change that the server did not take must not stay ticked.
    view(now, before) {
      this.binding = now.binding;
      this.frozen = now.frozen;
      if (now.refusal) this.reason = now.refusal.reasons.seed;
      if (now.seed !== before.seed) Object.assign(this, { seed: now.seed, reason: "" });
      if (JSON.stringify(now.dials) !== JSON.stringify(before.dials)) this.draft = {};
    },
  },
  methods: {
    current(dial) {
      return dial.name in this.draft ? this.draft[dial.name] : dial.value;
    },
    written(dial) {
      const value = this.current(dial);
      return dial.percent ? `${Math.round(1000 * value) / 10}%` : value.toFixed(2);
    },
  },
};
</script>
