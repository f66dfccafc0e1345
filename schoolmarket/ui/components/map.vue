<template>
  <div class="sm-map">
    <svg class="sm-drawing" :viewBox="ground.box" role="img" aria-label="Map of the city's schools">
      <path v-for="(d, name) in ground.paths" :key="name" class="sm-area" :d="d" :fill="view.areas[name].fill"
        @click="pick('area', name)"><title>{{ view.areas[name].tip }}</title></path>
      <path v-if="['area', 'child'].includes(view.selected[0])" class="sm-outline" :d="ground.paths[view.selected[1]]" />
      <path v-for="(d, id) in view.boundaries[grade]" :key="'boundary' + id" class="sm-boundary" :d="d" />
      <path v-if="pickedArea" class="sm-outline" :d="pickedArea" />
      <line v-for="(move, n) in view.moves" :key="'move' + n" class="sm-move"
        :x1="move[0].x" :y1="move[0].y" :x2="move[1].x" :y2="move[1].y" />
      <line v-for="(flow, n) in view.flows" :key="'flow' + n" class="sm-flow" :stroke-width="flow.width"
        :x1="flow.ends[0].x" :y1="flow.ends[0].y" :x2="flow.ends[1].x" :y2="flow.ends[1].y" />
      <circle v-for="s in ringed" :key="'ring' + s.id" class="sm-ring" :class="{ full: s.full >= 0.995 }" pathLength="1"
        :stroke-dasharray="Math.min(s.full, 1) + ' 1'" :r="s.r + 4" :transform="`translate(${s.x} ${s.y}) rotate(-90)`" />
      <circle v-for="s in view.schools" :key="'school' + s.id" class="sm-school" :class="{ picked: s.id === view.selected[1] && view.selected[0] === 'school' }"
        :cx="s.x" :cy="s.y" :r="s.r" :fill="s.fill" @click="pick('school', s.id)"><title>{{ s.tip }}</title></circle>
      <path v-for="a in view.applicants" :key="'applicant' + a.id" class="sm-applicant" :class="[a.state, { picked: a.id === view.selected[1] }]"
        d="M0 -12l12 12l-12 12l-12 -12z" :transform="`translate(${a.x} ${a.y}) scale(${view.mark})`" @click="pick('applicant', a.id)"><title>{{ a.tip }}</title></path>
      <path v-for="s in view.closings" :key="'closing' + s.id" class="sm-closing"
        d="M-9 -9l18 18m0 -18l-18 18" :transform="`translate(${s.x} ${s.y}) scale(${view.mark})`" @click="pick('school', s.id)"><title>{{ s.tip }}</title></path>
    </svg>
    <div class="sm-legend">
      <div class="sm-row">
        <select aria-label="Shade by" :value="view.measure" @change="act({ do: 'measure', value: $event.target.value })">
          <option v-for="(text, name) in view.measures" :key="name" :value="name">{{ text }}</option>
        </select>
        <span>{{ view.scale.low }}</span>
        <i class="sm-ramp" :style="{ background: `linear-gradient(90deg, ${view.scale.ramp})` }"></i>
        <span>{{ view.scale.high }}</span>
        <b v-if="view.scale.label !== view.measures[view.measure]">{{ view.scale.label }}</b>
      </div>
      <div class="sm-row">
        <span v-for="(colour, name) in view.sectors" :key="name"><i class="sm-dot" :style="{ background: colour }"></i>{{ name }}</span>
        <span class="sm-faint">(size shows students)</span>
        <select v-if="grades.length" aria-label="Attendance boundaries" :value="grade" @change="chosen = $event.target.value">
          <option v-for="name in [...grades, 'No boundaries']" :key="name" :value="name">{{ name }}</option>
        </select>
      </div>
      <div class="sm-row">
        <span v-for="state in ['applied', 'approved', 'rejected']" :key="state">
          <svg viewBox="-15 -15 30 30"><path class="sm-key" :class="state" d="M0 -12l12 12l-12 12l-12 -12z" /></svg>{{ state }}
        </span>
        <span><svg viewBox="-15 -15 30 30"><path class="sm-move" d="M-14 0h28" /></svg>moved</span>
        <span><svg viewBox="-15 -15 30 30"><path class="sm-cross" d="M-9 -9l18 18m0 -18l-18 18" /></svg>closed</span>
        <span v-if="view.flows.length"><svg viewBox="-15 -15 30 30"><path class="sm-flow" stroke-width="9" d="M-12 0h24" /></svg>displaced</span>
        <span v-if="ringed.length"><svg viewBox="-15 -15 30 30"><circle class="sm-ring" r="11" stroke-dasharray="50 99" /></svg>seats filled</span>
      </div>
    </div>
  </div>
</template>

<script>
module.exports = {
  data: () => ({ chosen: "" }),
  computed: {
    grades() {
      return Object.keys(this.view.boundaries);
    },
    grade() {
      return this.chosen || this.grades[0];
    },
    pickedArea() {
      const [what, id] = this.view.selected;
      return what === "school" && Object.values(this.view.boundaries).map((paths) => paths[id]).find(Boolean);
    },
    ringed() {
      const receivers = new Set(this.view.flows.map((flow) => flow.id));
      const all = this.view.measure === "utilization_public";
      return this.view.schools.filter((s) => s.full !== null && (all || receivers.has(s.id)));
    },
  },
  methods: {
    pick(what, name) {
      this.act({ do: "select", value: [what, name] });
      if (innerWidth <= 900) document.querySelector(".sm-right").scrollIntoView({ behavior: "smooth" });
    },
  },
};
</script>
