<template>
  <div>
    <section v-if="view.open" class="sm-open-lesson" aria-labelledby="sm-lesson-name">
      <h2 id="sm-lesson-name" ref="heading" tabindex="-1">{{ view.open.name }}</h2>
      <p class="sm-question">{{ view.open.question }}</p>
      <p v-if="!view.open.answer" class="sm-steps">{{ view.open.steps }}</p>
      <div aria-live="polite">
        <p v-if="view.open.status" class="sm-help">{{ view.open.status }}</p>
        <div v-if="view.open.answer" class="sm-answer">
          <h3>The answer, from this run</h3>
          <p v-for="text in view.open.answer.paragraphs" :key="text">{{ text }}</p>
          <table v-if="view.open.answer.table">
            <tr><th v-for="(text, n) in view.open.answer.table[0]" :key="n" :class="{ n }">{{ text }}</th></tr>
            <tr v-for="(row, place) in view.open.answer.table.slice(1)" :key="place">
              <td v-for="(text, n) in row" :key="n" :class="{ n }">{{ text }}</td>
            </tr>
          </table>
        </div>
      </div>
    </section>
    <p v-else class="sm-help">Each lesson sets up a run, with a question for the class. The answer appears once you have played far enough.</p>
    <button v-for="lesson in view.lessons" :key="lesson.name" class="sm-lesson" :disabled="Boolean(lesson.obstacle)"
      @click="choose(lesson.name)">
      <b>{{ lesson.name }}</b>
      <span v-if="view.open && lesson.name === view.open.name" class="sm-help">Start it again.</span>
      <span v-else>{{ lesson.obstacle || lesson.question }}</span>
    </button>
  </div>
</template>

<script>
module.exports = {
  data: () => ({ chosen: null }),
  updated() {
    // The lesson opens at the top, which may be out of sight of its button.
    if (this.chosen && this.view.open?.name === this.chosen) {
      this.chosen = null;
      this.$refs.heading.focus();
    }
  },
  methods: {
    choose(name) {
      this.chosen = name;
      this.act({ do: "lesson", value: name });
    },
  },
};
</script>
