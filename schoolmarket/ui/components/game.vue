<template>
  <div class="sm-game">
    <template v-if="view.state === 'off'">
      <h2 tabindex="-1">Be the regulator</h2>
      <p>For five years you decide which charters open. You are scored against the paper's regulator: the rule that Ferreyra and Kosenok estimated for Washington. It faces the same applicants and the same luck, but looks only at forecast profit.</p>
      <p v-if="view.note" class="sm-note">{{ view.note }}</p>
      <p v-if="view.terms"><button class="sm-button sm-primary" @click="moveOn({ do: 'start_game' })">Start the game</button></p>
    </template>

    <template v-else-if="view.state === 'waiting'">
      <div class="sm-row sm-spread sm-decide">
        <h2 tabindex="-1">{{ view.title }}</h2>
        <button class="sm-button sm-primary" :disabled="ticked.length > view.most" @click="moveOn({ do: 'decide', value: ticked })">{{ decision }}</button>
      </div>
      <p v-if="view.note" class="sm-note">{{ view.note }}</p>
      <p v-if="!view.applications.length">Nobody has applied this year.</p>
      <template v-else>
        <p v-if="isCapped" class="sm-note" role="status">The cap lets you approve {{ view.most }}. You have ticked {{ ticked.length }}.</p>
        <p class="sm-help">Tick those to approve. Forecasts are for a school with all its grades, and know nothing of the reviewers' ratings. Click a name for its sums.</p>
        <table class="sm-applications">
          <tr>
            <th><input v-if="!isCapped" type="checkbox" aria-label="Approve all" :checked="ticked.length === view.applications.length" @change="tickAll($event.target.checked)" /><span v-else class="sm-unseen">Approve</span></th>
            <th>Application</th>
            <th class="n">Forecast students{{ view.applications[0].profit ? ", profit" : "" }}</th>
            <th class="n">Appeal</th>
            <th v-if="view.key.teaching.length" class="n">Teaching</th>
          </tr>
          <tr v-for="(a, n) in view.applications" :key="a.id">
            <td><input v-model="ticked" type="checkbox" :value="n" :aria-label="'Approve ' + a.name + ', ' + a.area" @change="keep" /></td>
            <td><button class="sm-name" @click="act({ do: 'select', value: ['applicant', a.id] })">{{ a.name }}</button><small class="sm-help">{{ a.area }}</small></td>
            <td class="n">{{ a.students }}<small class="sm-help sm-whole">{{ a.profit }}</small></td>
            <td class="n"><span :class="'sm-rating sm-rating-' + a.appeal">{{ a.appeal }}</span></td>
            <td v-if="a.teaching" class="n"><span :class="'sm-rating sm-rating-' + a.teaching">{{ a.teaching }}</span></td>
          </tr>
        </table>
        <h3>What a rating means, on average</h3>
        <table class="sm-rating-key">
          <tr><th>Rating</th><th v-for="n in view.key.appeal.length" :key="n" class="n">{{ n }}</th></tr>
          <tr><th scope="row">Appeal: times the forecast students</th><td v-for="(text, n) in view.key.appeal" :key="n" class="n">{{ text }}</td></tr>
          <tr v-if="view.key.teaching.length"><th scope="row">Teaching: passes in 100, less the city's</th><td v-for="(text, n) in view.key.teaching" :key="n" class="n">{{ text }}</td></tr>
        </table>
        <p class="sm-help">{{ view.key.reliability }}</p>
      </template>
    </template>

    <template v-else-if="view.state === 'over'">
      <h2 tabindex="-1">Your score in game <span class="sm-code">{{ view.terms.code }}</span></h2>
      <p class="sm-note sm-verdict">{{ view.verdict }}</p>
      <template v-if="view.lines">
        <table class="sm-score">
          <tr><th>You, less the paper's regulator</th><th class="n">Gain a year</th></tr>
          <tr v-for="line in view.lines" :key="line.label">
            <td>{{ line.label }} <small class="sm-basis">{{ line.basis }}</small><small class="sm-help">{{ line.help }}</small></td>
            <td class="n">{{ line.value }}</td>
          </tr>
          <tr class="sm-total"><td>Score</td><td class="n">{{ view.total }}</td></tr>
        </table>
        <table>
          <tr><th>Of your five years</th><th class="n">You</th><th class="n">The paper's</th></tr>
          <tr v-for="row in view.rows" :key="row[0]"><td>{{ row[0] }}</td><td class="n">{{ row[1] }}</td><td class="n">{{ row[2] }}</td></tr>
        </table>
        <h3><label for="sm-hand-in">The link to hand in</label></h3>
        <div class="sm-hand-in">
          <input id="sm-hand-in" ref="link" readonly :value="address" @focus="$event.target.select()" />
          <button class="sm-button" @click="copy">{{ isCopied ? "Copied" : "Copy" }}</button>
        </div>
      </template>
    </template>
    <p v-else>Play on to your next decisions, or to your score.</p>

    <template v-if="view.terms">
      <details v-if="view.record && view.record.length">
        <summary>What became of your {{ view.record.length === 1 ? "school" : view.record.length + " schools" }}</summary>
        <table>
          <tr><th>School</th><th class="n">Now</th></tr>
          <tr v-for="row in view.record" :key="row[0]">
            <td><button class="sm-name" @click="act({ do: 'select', value: ['school', row[0]] })">{{ row[1] }}</button><small class="sm-help">{{ row[2] }}</small></td>
            <td class="n">{{ row[3] }}</td>
          </tr>
        </table>
      </details>
      <div class="sm-settings">
        <h3>Game <span class="sm-code">{{ view.terms.code }}</span></h3>
        <p class="sm-help">Seed {{ view.terms.seed }}. {{ view.terms.settings.join(" ") || "No policies, and the usual parameters." }} All who see this code play the same game.</p>
      </div>
      <div v-if="view.own_settings" class="sm-note sm-own-settings">
        <p class="sm-help">The game leaves out what you have set: {{ view.own_settings.join(" ") }}</p>
        <button class="sm-button" @click="moveOn({ do: 'start_own_game' })">Start with these settings</button>
      </div>
      <details :open="view.state === 'off'">
        <summary>How the score adds up</summary>
        <table class="sm-score">
          <tr><th>You, less the paper's regulator</th><th class="n">Weight</th></tr>
          <tr v-for="part in view.terms.parts" :key="part.label">
            <td colspan="2">
              <div class="sm-row sm-spread"><span>{{ part.label }} <small class="sm-basis">{{ part.basis }}</small></span><span>{{ part.value }}</span></div>
              <small class="sm-help">{{ part.help }}</small>
            </td>
          </tr>
        </table>
        <p class="sm-help">{{ view.terms.about }}</p>
      </details>
    </template>
    <p v-if="view.state !== 'off'"><button class="sm-button" @click="moveOn({ do: 'leave_game' })">Leave the game</button></p>
  </div>
</template>

<script>
module.exports = {
  data: () => ({ ticked: [], isCopied: false, hasMovedOn: false }),
  computed: {
    isCapped() {
      return this.view.most < this.view.applications.length;
    },
    decision() {
      const count = this.view.applications.length;
      return count ? `Approve ${this.ticked.length}, reject ${count - this.ticked.length}` : "Go on";
    },
    address() {
      return location.origin + location.pathname + "?" + this.view.query;
    },
  },
  watch: {
    // Within a round the browser's ticks are ahead of the server's, so only a new state resets them.
    "view.version": {
      immediate: true,
      handler() {
        this.ticked = [...(this.view.marked || [])];
        this.isCopied = false;
        if (this.hasMovedOn) this.$nextTick(this.showHeading);
        this.hasMovedOn = false;
      },
    },
  },
  methods: {
    moveOn(action) {
      this.hasMovedOn = true;
      this.act(action);
    },
    // With the focus left on Approve, a held Enter would decide year after year.
    showHeading() {
      this.$el.closest(".sm-panel").scrollTop = 0;
      this.$el.querySelector("h2")?.focus();
    },
    keep() {
      this.act({ do: "mark", value: this.ticked });
    },
    tickAll(on) {
      this.ticked = on ? this.view.applications.map((_, n) => n) : [];
      this.keep();
    },
    // A class's server is plain HTTP, where navigator.clipboard does not exist.
    copy() {
      this.$refs.link.select();
      this.isCopied = document.execCommand("copy");
    },
  },
};
</script>
