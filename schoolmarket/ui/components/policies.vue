<template>
  <div>
    <div v-for="(sentence, n) in view.active" :key="n" class="sm-policy">
      <span>{{ sentence }}</span>
      <button class="sm-button" @click="act({ do: 'remove_policy', value: n })">Remove</button>
    </div>
    <form @submit.prevent="act({ do: 'add_policy', value: { ...values, kind } })">
      <select v-model="kind" aria-label="Kind of policy" @change="begin">
        <option value="">Add a policy…</option>
        <option v-for="(form, name) in view.forms" :key="name" :value="name">{{ form.label }}</option>
      </select>
      <template v-if="kind">
        <p>{{ view.forms[kind].help }}</p>
        <label v-for="field in view.forms[kind].fields" :key="kind + field.name" class="sm-field">
          <span>{{ field.label }}{{ field.required ? " *" : "" }}</span>
          <select v-if="field.input === 'choice'" v-model="values[field.name]" :name="field.name">
            <option v-for="option in field.options" :key="option">{{ option }}</option>
          </select>
          <input v-else-if="field.input === 'check'" v-model="values[field.name]" :name="field.name" type="checkbox" />
          <input v-else v-model.trim="values[field.name]" :name="field.name" :list="'sm-' + field.name" autocomplete="off" />
          <datalist :id="'sm-' + field.name"><option v-for="option in field.options" :key="option" :value="option"></option></datalist>
          <small class="sm-help">{{ field.help }}</small>
        </label>
        <button class="sm-button sm-primary">Add policy</button>
      </template>
    </form>
    <h3>The city</h3>
    <label class="sm-field">
      <span>Seats bind</span>
      <input type="checkbox" :checked="view.binding" @change="act({ do: 'binding', value: $event.target.checked })" />
      <small class="sm-help">A school with a known capacity turns children away when it is full. A young charter's planned seats always bind.</small>
    </label>
    <label class="sm-field">
      <span>Seed</span>
      <input :value="view.seed" inputmode="numeric" @change="act({ do: 'seed', value: $event.target.value })" />
      <small class="sm-help">The same seed gives everyone the same applicants and luck.</small>
    </label>
    <label class="sm-field">
      <span>Freeze</span>
      <input type="checkbox" :checked="view.frozen" @change="act({ do: 'frozen', value: $event.target.checked })" />
      <small class="sm-help">No school applies, grows, moves or closes unless a policy says so, and there are no yearly shocks. Children still move up.</small>
    </label>
  </div>
</template>

<script>
module.exports = {
  data: () => ({ kind: "", values: {} }),
  watch: {
    "view.active.length"() {
      this.kind = "";
    },
  },
  methods: {
    begin() {
      const fields = this.kind ? this.view.forms[this.kind].fields : [];
      const usual = (field) => (field.name === "school_id" && field.required ? this.view.school : "");
      this.values = Object.fromEntries(fields.map((field) => [field.name, usual(field)]));
    },
  },
};
</script>
