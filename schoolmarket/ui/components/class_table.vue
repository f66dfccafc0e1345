<template>
  <details class="sm-class" :open="isOpen" @toggle="isOpen = $event.target.open">
    <summary>For the teacher: rank a class</summary>
    <label class="sm-help" for="sm-class-links">Paste the class's links, one on a line, with or without names. Each game is played again from its decisions.</label>
    <textarea id="sm-class-links" v-model="text" rows="4" wrap="off" spellcheck="false"></textarea>
    <div class="sm-row">
      <button class="sm-button sm-primary" :disabled="!text.trim()" @click="act({ do: 'rank_class', value: text })">Rank the class</button>
      <button v-if="view.text" class="sm-button" @click="act({ do: 'forget_class' })">{{ view.progress ? "Stop" : "Clear the table" }}</button>
    </div>
    <p role="status" :class="{ 'sm-note': view.progress || view.about }">{{ view.progress || view.about }}</p>
    <table v-if="view.rows.length">
      <tr><th class="n">Rank</th><th>Name</th><th class="n">Score</th></tr>
      <tr v-for="(row, n) in view.rows" :key="n">
        <td class="n">{{ row.rank }}</td>
        <td>{{ row.name }}<small v-if="row.flags" class="sm-help sm-flag">{{ row.flags }}</small></td>
        <td class="n">{{ row.score }}</td>
      </tr>
      <tr v-for="row in view.yardsticks" :key="row[0]" class="sm-yardstick"><td></td><td>{{ row[0] }}</td><td class="n">{{ row[1] }}</td></tr>
    </table>
  </details>
</template>

<script>
module.exports = {
  data: () => ({ text: "", isOpen: false }),
  created() {
    this.text = this.view.text;
    this.isOpen = Boolean(this.text);
  },
  computed: {
    // The browser asks for each piece of work once the last has arrived, as Play does.
    workLeft() {
      return this.view.progress && `${this.view.step} ${this.view.text}`;
    },
  },
  watch: {
    workLeft: {
      immediate: true,
      handler(isLeft) {
        if (isLeft) setTimeout(() => this.act({ do: "go_on_ranking" }), 30);
      },
    },
  },
};
</script>
