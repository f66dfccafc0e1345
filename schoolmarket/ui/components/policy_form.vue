<template>
  <div class="sm-policies">
    <ul v-if="view.active.length" class="sm-active" aria-label="Policies in force">
      <li v-for="(sentence, n) in view.active" :key="n" class="sm-policy">
        <span>{{ sentence }}</span>
        <button class="sm-button" :aria-label="'Remove: ' + sentence" @click="act({ do: 'remove_policy', value: n })">Remove</button>
      </li>
    </ul>
    <form ref="form" novalidate @submit.prevent="submit">
      <select ref="kind" v-model="kind" aria-label="Kind of policy" @change="begin">
        <option value="">Add a policy…</option>
        <option v-for="(each, name) in view.forms" :key="name" :value="name">{{ each.label }}</option>
      </select>
      <small v-if="!form && view.left_out" class="sm-help">{{ view.left_out }}</small>
      <template v-if="form">
        <p>{{ form.help }}</p>
        <div v-for="field in form.fields" :key="kind + field.name" class="sm-entry" :class="'sm-entry-' + field.input">
          <label :for="'sm-in-' + field.name">{{ field.label }}<span v-if="field.required" aria-hidden="true"> *</span></label>
          <select v-if="field.input === 'choice'" v-model="values[field.name]" v-bind="attributes(field)" @change="forgive(field)">
            <option v-if="!field.usual" value="">{{ field.required ? "Choose…" : "As it is" }}</option>
            <option v-for="option in field.options" :key="option.id" :value="option.id">{{ option.name }}</option>
          </select>
          <input v-else-if="field.input === 'check'" v-model="values[field.name]" v-bind="attributes(field)" type="checkbox" @change="forgive(field)" />
          <template v-else-if="field.input === 'text'">
            <input v-model="values[field.name]" v-bind="attributes(field)" :placeholder="field.usual" :list="field.options.length ? 'sm-hints-' + field.name : null" autocomplete="off" @input="forgive(field)" />
            <datalist v-if="field.options.length" :id="'sm-hints-' + field.name"><option v-for="option in field.options" :key="option.id" :value="option.id"></option></datalist>
          </template>
          <div v-else class="sm-picker">
            <ul v-if="field.several && picked[field.name].length" class="sm-chips" :aria-label="'Picked: ' + field.label">
              <li v-for="option in picked[field.name]" :key="option.id">
                <span>{{ option.name }}</span>
                <button type="button" :aria-label="'Take out ' + option.name" @click="drop(field, option)">×</button>
              </li>
            </ul>
            <input
              v-model="values[field.name]"
              v-bind="attributes(field)"
              role="combobox"
              aria-autocomplete="list"
              :aria-expanded="String(isListing(field))"
              :aria-controls="isListing(field) ? 'sm-options' : null"
              :aria-activedescendant="isListing(field) && place >= 0 ? 'sm-option-' + place : null"
              :placeholder="'Search ' + lists[field.among].length.toLocaleString('en') + ' ' + field.among"
              autocomplete="off"
              @input="search(field)"
              @click="show(field, -1)"
              @blur="open = null"
              @keydown.down.prevent="move(field, 1)"
              @keydown.up.prevent="move(field, -1)"
              @keydown.enter="enter(field, $event)"
              @keydown.esc.stop="open = null"
              @keydown.delete="rubOut(field, $event)"
            />
            <div v-if="open === field.name" class="sm-dropdown" @mousedown.prevent>
              <ul v-if="shown.length" id="sm-options" role="listbox" :aria-label="field.label">
                <li v-for="(option, n) in shown" :id="'sm-option-' + n" :key="option.id" role="option" :aria-selected="String(n === place)" @click="pick(field, option)">
                  {{ option.name }} <small>{{ option.about }}</small>
                </li>
              </ul>
              <small class="sm-help" role="status">{{ tally }}</small>
            </div>
          </div>
          <small v-if="reasons[field.name]" :id="'sm-why-' + field.name" class="sm-refusal">{{ reasons[field.name] }}</small>
          <small :id="'sm-help-' + field.name" class="sm-help">{{ field.help }}</small>
        </div>
        <p v-if="reasons['']" class="sm-refusal" role="alert" tabindex="-1">{{ reasons[""] }}</p>
        <button class="sm-button sm-primary">Add policy</button>
      </template>
    </form>
  </div>
</template>

<script>
module.exports = {
  data: () => ({ kind: "", values: {}, picked: {}, reasons: {}, open: null, place: -1, sent: false }),
  computed: {
    form() {
      return this.view.forms[this.kind];
    },
    field() {
      return this.form && this.form.fields.find((field) => field.name === this.open);
    },
    // Every typed word must occur. Those found in the name come before those found elsewhere.
    matches() {
      if (!this.field) return [];
      const { name, among, several } = this.field;
      const taken = new Set(this.picked[name].map((option) => option.id));
      const words = this.folded(!several && taken.size ? "" : this.values[name]).split(" ");
      const ranked = [[], [], []];
      for (const option of this.lists[among]) {
        if (several && taken.has(option.id)) continue;
        const own = " " + this.folded(option.name);
        const all = `${own} ${this.folded(option.about + " " + option.id)}`;
        if (own.startsWith(" " + words.join(" "))) ranked[0].push(option);
        else if (words.every((word) => own.includes(word))) ranked[1].push(option);
        else if (words.every((word) => all.includes(" " + word))) ranked[2].push(option);
      }
      return ranked.flat();
    },
    shown() {
      return this.matches.slice(0, 60);
    },
    tally() {
      const count = this.matches.length;
      if (count > this.shown.length) return `${this.shown.length} of ${count.toLocaleString("en")}. Type to narrow them.`;
      return count ? `${count} found.` : `No ${this.field.among} match.`;
    },
  },
  watch: {
    "view.active.length"(count, before) {
      if (count > before && !this.sent) return; // it came from the map, and a half-filled form stays
      if (this.sent) this.kind = "";
      this.sent = false;
      if (this.$el.contains(document.activeElement)) this.$refs.kind.focus();
    },
    "view.refusal.tick"() {
      if (!this.view.refusal) return;
      this.sent = false;
      this.reasons = { ...this.view.refusal.reasons };
      this.$nextTick(() => this.$refs.form.querySelector("[aria-invalid=true], [role=alert]").focus());
    },
  },
  methods: {
    folded(text) {
      const bare = text.normalize("NFD").replace(/[\u0300-\u036f'\u2019.]/g, "");
      return bare.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, " ").trim();
    },
    attributes({ name, required }) {
      return {
        id: "sm-in-" + name,
        name,
        "aria-required": required ? "true" : null,
        "aria-invalid": this.reasons[name] ? "true" : null,
        "aria-describedby": `${this.reasons[name] ? "sm-why-" + name : ""} sm-help-${name}`,
      };
    },
    begin() {
      const fields = this.form ? this.form.fields : [];
      this.values = Object.fromEntries(fields.map((field) => [field.name, field.input === "text" ? "" : field.usual]));
      this.picked = Object.fromEntries(fields.map((field) => [field.name, []]));
      this.reasons = {};
      this.sent = false;
      const subject = fields.find((field) => field.name === "school_id" && field.required);
      const selected = subject && this.lists[subject.among].find((option) => option.id === this.view.school);
      if (selected) this.pick(subject, selected);
    },
    forgive(field) {
      this.$delete(this.reasons, field.name);
      this.$delete(this.reasons, "");
    },
    isListing(field) {
      return this.open === field.name && this.shown.length > 0;
    },
    show(field, place) {
      this.open = field.name;
      this.place = place;
      this.$nextTick(() => {
        const option = document.getElementById("sm-option-" + Math.max(place, 0));
        if (option) option.scrollIntoView({ block: "nearest" });
      });
    },
    search(field) {
      if (!field.several) this.picked[field.name] = [];
      this.forgive(field);
      this.show(field, this.folded(this.values[field.name]) ? 0 : -1);
    },
    move(field, step) {
      const from = this.open === field.name ? this.place : -1;
      this.open = field.name;
      const count = this.shown.length;
      this.show(field, count ? (Math.max(from, step > 0 ? -1 : 0) + step + count) % count : -1);
    },
    enter(field, event) {
      if (!this.isListing(field) || !this.shown[this.place]) return;
      event.preventDefault();
      this.pick(field, this.shown[this.place]);
    },
    pick(field, option) {
      this.picked[field.name] = field.several ? [...this.picked[field.name], option] : [option];
      this.values[field.name] = field.several ? "" : option.name;
      this.open = null;
      this.forgive(field);
    },
    drop(field, option) {
      this.picked[field.name] = this.picked[field.name].filter((each) => each !== option);
      this.forgive(field);
      document.getElementById("sm-in-" + field.name).focus();
    },
    rubOut(field, event) {
      const last = this.picked[field.name].slice(-1)[0];
      if (field.several && last && !this.values[field.name] && event.key === "Backspace" && !event.repeat) this.drop(field, last);
    },
    // Text that was typed but not picked is sent too, so that it is read or refused, never lost.
    submit() {
      const value = { ...this.values, kind: this.kind };
      for (const { name, input, several } of this.form.fields) {
        const ids = this.picked[name].map((option) => option.id);
        const typed = input === "pick" && (several || !ids.length) && this.values[name].trim();
        if (input === "pick") value[name] = typed ? [...ids, typed] : ids;
      }
      this.open = null;
      this.sent = true;
      this.act({ do: "add_policy", value });
    },
  },
};
</script>
