<template>
  <div class="sm-game">
    <template v-if="view.state === 'off'">
      <h2>Be the regulator</h2>
      <p>For five years you decide which charters open. Then you are scored against the paper's regulator, who faced the same applicants and the same luck.</p>
      <p class="sm-help">The page's address holds your game. Share it before the first decision to give a class the same game, and hand it in at the end.</p>
      <button class="sm-button sm-primary" @click="act({ do: 'start_game' })">Start the game</button>
    </template>
    <template v-else-if="view.state === 'waiting'">
      <div class="sm-row sm-spread">
        <h2>{{ view.title }}</h2>
        <button class="sm-button sm-primary" @click="act({ do: 'decide', value: ticked })">Approve {{ ticked.length }}, reject {{ view.applications.length - ticked.length }}</button>
      </div>
      <p v-if="view.note" class="sm-note">{{ view.note }}</p>
      <p class="sm-help">Tick those to approve. Students and profit are forecasts for a school with all its grades.</p>
      <table>
        <tr>
          <th><input type="checkbox" aria-label="Approve all" :checked="ticked.length === view.applications.length" @change="tickAll($event.target.checked)" /></th>
          <th>Application</th><th class="n">Students</th><th class="n">Profit</th>
        </tr>
        <tr v-for="(a, n) in view.applications" :key="a.id">
          <td><input v-model="ticked" type="checkbox" :value="n" :aria-label="'Approve ' + a.name + ', ' + a.area" @change="keep" /></td>
          <td><a @click="act({ do: 'select', value: ['applicant', a.id] })">{{ a.name }}</a><small class="sm-help">{{ a.area }}</small></td>
          <td class="n">{{ a.students }}</td><td class="n">{{ a.profit }}</td>
        </tr>
      </table>
    </template>
    <template v-else-if="view.state === 'over'">
      <h2>Your score</h2>
      <p class="sm-note sm-verdict">{{ view.verdict }}</p>
      <table>
        <tr><th></th><th class="n">You</th><th class="n">The paper's</th></tr>
        <tr v-for="row in view.rows" :key="row[0]"><td>{{ row[0] }}</td><td class="n">{{ row[1] }}</td><td class="n">{{ row[2] }}</td></tr>
      </table>
      <p class="sm-help">Dollars are yearly means over the five years in which your charters could open. {{ view.note }} To hand this in, copy the page's address.</p>
    </template>
    <p v-else>Play on to your next decisions.</p>
    <p v-if="view.state !== 'off'"><button class="sm-button" @click="act({ do: 'leave_game' })">Leave the game</button></p>
  </div>
</template>

<script>
module.exports = {
  data: () => ({ ticked: [] }),
  computed: {
    round() {
      return (this.view.applications || []).map((a) => a.id).join() + this.view.title;
    },
  },
  watch: {
    round: {
      immediate: true,
      handler() {
        this.ticked = [...(this.view.marked || [])];
      },
    },
  },
  methods: {
    keep() {
      this.act({ do: "mark", value: this.ticked });
    },
    tickAll(on) {
      this.ticked = on ? this.view.applications.map((_, n) => n) : [];
      this.keep();
    },
  },
};
</script>
