<template>
  <div class="sm sm-lab">
    <header class="sm-lab-bar"><b>schoolmarket</b><h1>{{ view.title }}</h1></header>
    <div class="sm-lab-main" role="main">
      <div class="sm-lab-controls">
        <template v-for="control in view.controls">
          <div v-if="control.range" :key="control.name" class="sm-dial">
            <label :for="'sm-' + control.name">{{ control.label }}</label>
            <b aria-hidden="true">{{ written(control) }}</b>
            <input :id="'sm-' + control.name" type="range" :min="control.range[0]" :max="control.range[1]" :step="control.range[2]" :value="values[control.name]" :aria-valuetext="written(control)" :aria-describedby="'sm-about-' + control.name" @input="change({ [control.name]: Number($event.target.value) })" />
            <small :id="'sm-about-' + control.name" class="sm-help">{{ control.help }}</small>
          </div>
          <div v-else :key="control.name" class="sm-switch">
            <input :id="'sm-' + control.name" type="checkbox" :checked="values[control.name] === 1" :aria-describedby="'sm-about-' + control.name" @change="change({ [control.name]: Number($event.target.checked) })" />
            <label :for="'sm-' + control.name">{{ control.label }}</label>
            <small :id="'sm-about-' + control.name" class="sm-help">{{ control.help }}</small>
          </div>
        </template>
        <button class="sm-button" @click="change(view.opening)">Reset</button>
        <p v-if="view.warning" class="sm-refusal" role="alert">{{ view.warning }}</p>
      </div>
      <div class="sm-lab-answer" :class="{ solving }">
        <div class="sm-note" role="status">
          <b v-if="solving" class="sm-solving">Solving…</b>
          <span v-if="view.answer" :aria-hidden="String(solving)">{{ view.answer.sentence }}</span>
        </div>
        <div class="sm-figures" :aria-busy="String(solving)">
          <section v-for="(chart, place) in view.answer ? view.answer.charts : []" :key="chart.title" class="sm-figure" :class="'sm-figure-' + chart.kind">
            <h2 :id="'sm-title-' + place">{{ chart.title }}</h2>
            <p :id="'sm-says-' + place" class="sm-help">{{ chart.about }}</p>
            <template v-if="chart.kind === 'plot'">
              <div class="sm-axis-title" aria-hidden="true">{{ chart.y_label }}</div>
              <svg viewBox="0 0 320 232" role="img" :aria-label="`${chart.title}: ${chart.y_label}, by ${chart.x_label}`" :aria-describedby="'sm-says-' + place">
                <g v-for="tick in chart.y_ticks" :key="'y' + tick.at">
                  <line x1="44" x2="308" :y1="tick.at" :y2="tick.at" /><text x="38" :y="tick.at + 4" text-anchor="end">{{ tick.text }}</text>
                </g>
                <g v-for="tick in chart.x_ticks" :key="'x' + tick.at">
                  <line :x1="tick.at" :x2="tick.at" y1="10" y2="194" /><text :x="tick.at" y="207" text-anchor="middle">{{ tick.text }}</text>
                </g>
                <text x="176" y="226" text-anchor="middle">{{ chart.x_label }}</text>
                <polyline v-for="curve in chart.curves" :key="curve.label" :points="curve.points" :stroke="curve.colour" :stroke-dasharray="curve.dashed ? '4 4' : null" />
                <circle v-if="chart.point" :cx="chart.point.x" :cy="chart.point.y" r="4.5" />
              </svg>
              <div v-if="chart.curves.length > 1" class="sm-row sm-keys" aria-hidden="true">
                <span v-for="curve in chart.curves" :key="curve.label"><i class="sm-key-line" :style="{ borderColor: curve.colour, borderTopStyle: curve.dashed ? 'dashed' : 'solid' }"></i>{{ curve.label }}</span>
                <span v-if="chart.point"><i class="sm-key-point"></i>{{ chart.point.label }}</span>
              </div>
            </template>
            <template v-else-if="chart.rows.length">
              <table :aria-labelledby="'sm-title-' + place">
                <thead>
                  <tr>
                    <th scope="col">{{ chart.headings[0] }}</th>
                    <td aria-hidden="true"></td>
                    <th v-for="heading in chart.headings.slice(1)" :key="heading" scope="col" class="n">{{ heading }}</th>
                  </tr>
                </thead>
                <tbody>
                  <tr v-for="(row, n) in chart.rows" :key="n">
                    <th scope="row">{{ row.label }}</th>
                    <td class="sm-lanes" aria-hidden="true">
                      <div :style="{ '--zero': chart.zero + '%' }">
                        <div v-for="(lane, m) in row.lanes" :key="m"><i v-for="(piece, k) in lane" :key="k" :style="{ left: piece.left + '%', width: piece.width + '%', background: piece.colour }"></i></div>
                      </div>
                    </td>
                    <td v-for="(cell, m) in row.cells" :key="m" class="n">{{ cell }}</td>
                  </tr>
                </tbody>
              </table>
              <div class="sm-row sm-keys" aria-hidden="true">
                <span v-for="key in chart.keys" :key="key.label"><i :style="{ background: key.colour }"></i>{{ key.label }}</span>
              </div>
            </template>
          </section>
        </div>
      </div>
      <div class="sm-lab-notes"><p v-for="(note, n) in view.notes" :key="n" class="sm-help">{{ note }}</p></div>
    </div>
  </div>
</template>

<script>
module.exports = {
  data: () => ({ values: {}, timer: null }),
  computed: {
    // Judged here, so that the page says so at the first touch of a control.
    solving() {
      const solved = this.view.solved;
      return !solved || Object.keys(solved).some((name) => Math.abs(solved[name] - this.values[name]) > 1e-9);
    },
  },
  created() {
    this.values = { ...this.view.values };
  },
  mounted() {
    this.remember();
  },
  watch: {
    "view.query": "remember",
  },
  methods: {
    remember() {
      history.replaceState(history.state, "", location.pathname + "?" + this.view.query);
    },
    change(values) {
      this.values = { ...this.values, ...values };
      clearTimeout(this.timer);
      this.timer = setTimeout(() => this.act({ do: "solve", value: this.values, repeats: true }), 150);
    },
    written({ name, range, pattern }) {
      const minimumFractionDigits = Math.max(0, -Math.floor(Math.log10(range[2])));
      return pattern.replace("{}", () => this.values[name].toLocaleString("en", { minimumFractionDigits }));
    },
  },
};
</script>
