<template>
  <div class="sm-map" @keydown.esc="tool = ''">
    <div ref="map" class="sm-map-parts"></div>
    <select v-if="view.can_change" v-model="tool" class="sm-tool" aria-label="Change the city" @change="first = null">
      <option value="">Change the city…</option>
      <option value="close">Close a school</option>
      <option value="open">Open a school</option>
      <option value="move">Move a school</option>
      <option value="rezone">Rezone an area</option>
    </select>
    <div v-if="tool && view.can_change" class="sm-prompt sm-row">
      <b role="status">{{ prompt }}</b>
      <template v-if="tool === 'open'">
        <select v-model="sector" aria-label="Sector">
          <option value="public">public</option><option value="charter">charter</option><option value="nonsectarian">private</option>
        </select>
        <select v-model="span" aria-label="Grades"><option v-for="each in ['K-5', 'K-8', '6-8', '9-12']" :key="each">{{ each }}</option></select>
        <select v-model="seats" aria-label="Students a grade">
          <option v-for="each in [15, 25, 50, 75, 100, 150, 250]" :key="each" :value="each">{{ each }} a grade</option>
        </select>
      </template>
      <button class="sm-button" @click="tool = ''">{{ tool === "close" ? "Done" : "Cancel" }}</button>
    </div>
  </div>
</template>

<script>
// Frames come as text, since Vue would copy and watch every number of an object.
module.exports = {
  data: () => ({ tool: "", first: null, sector: "public", span: "K-5", seats: 50 }),
  computed: {
    prompt() {
      const prompts = {
        close: ["Pick each school to close next fall."],
        open: ["Pick a place for it."],
        move: ["Pick the school to move.", "Now pick its new place."],
        rezone: ["Pick the neighbourhood to rezone.", "Now pick the public school that gains it."],
      };
      return prompts[this.tool][this.first ? 1 : 0];
    },
  },
  mounted() {
    this.build();
  },
  destroyed() {
    this.map.close();
  },
  watch: {
    ground: "build",
    frame: "showSoon",
    view: "showSoon",
    years() {
      if (this.years) this.map.keep(JSON.parse(this.years));
    },
  },
  methods: {
    build() {
      this.map?.close();
      this.$refs.map.replaceChildren();
      this.map = new CityMap(this.$refs.map, JSON.parse(this.ground), {
        pick: (found) => (this.tool && this.view.can_change ? this.use(found) : this.inspect(found)),
        set: (name, value) => this.act({ do: name, value }),
        go: (year) => this.act({ do: "go", value: year }),
        needYears: () => this.act({ do: "years" }),
      });
      this.showSoon();
    },
    // The frame and the view arrive together, and are drawn together.
    showSoon() {
      this.isDue = true;
      this.$nextTick(() => {
        if (!this.isDue) return;
        this.isDue = false;
        if (this.text !== this.frame) this.parsed = JSON.parse(this.frame);
        this.text = this.frame;
        this.map.show(this.parsed, JSON.parse(JSON.stringify(this.view)));
      });
    },
    inspect({ what, name, from }) {
      if (!what) return this.act({ do: "unselect" });
      this.act({ do: from === "table" ? "highlight" : "select", value: [what, name] });
      if (innerWidth <= 900 && from !== "table") document.querySelector(".sm-right").scrollIntoView({ behavior: "smooth" });
    },
    use(found) {
      const school = found.what === "school" && found.name;
      const order = {
        close: school,
        open: found.point && [found.point, this.sector, this.span, this.seats],
        move: this.first && found.point && [this.first, found.point],
        rezone: this.first && school && [this.first, school],
      }[this.tool];
      if (order) {
        this.act({ do: { open: "open_school", move: "move_school" }[this.tool] ?? this.tool, value: order });
        if (this.tool !== "close") this.tool = "";
      } else if (!this.first && ["move", "rezone"].includes(this.tool)) {
        this.first = this.tool === "move" ? school : found.area;
        if (this.first) this.act({ do: "highlight", value: [this.tool === "move" ? "school" : "area", this.first] });
      }
    },
  },
};
</script>
