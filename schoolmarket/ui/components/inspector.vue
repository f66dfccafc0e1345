<template>
  <div class="sm-inspector">
    <p v-if="view.following"><button class="sm-jump" @click="go({ do: 'select', value: ['child', ''] })">Back to the child you follow</button></p>
    <h2 v-if="view.title" ref="title" tabindex="-1">{{ view.title }}</h2>
    <p class="sm-help">{{ view.about }}</p>
    <p v-if="view.links" class="sm-row">
      <button v-for="link in view.links" :key="link.text" class="sm-jump" @click="go({ do: 'select', value: link.to })">{{ link.text }}</button>
    </p>
    <p v-if="view.note" class="sm-note">{{ view.note }}</p>
    <button v-if="view.closable" class="sm-button" @click="act({ do: 'close', value: view.closable })">Close this school</button>
    <dl v-if="view.facts && view.facts.length">
      <div v-for="fact in view.facts" :key="fact[0]"><dt>{{ fact[0] }}</dt><dd>{{ fact[1] }}</dd></div>
    </dl>
    <table v-if="view.table">
      <thead><tr><th v-for="(cell, m) in view.table[0]" :key="m" scope="col" :class="{ n: m && view.has_amounts }">{{ cell }}</th></tr></thead>
      <tbody>
        <tr v-for="(row, n) in view.table.slice(1)" :key="n">
          <th scope="row">{{ row[0] }}</th><td v-for="(cell, m) in row.slice(1)" :key="m" :class="{ n: view.has_amounts }">{{ cell }}</td>
        </tr>
      </tbody>
    </table>
    <details v-for="list in view.listings || []" :key="view.title + list.heading" class="sm-decision" :open="!list.folded">
      <summary>{{ list.heading }}</summary>
      <p v-if="list.note" class="sm-help">{{ list.note }}</p>
      <table class="sm-listing" :aria-label="list.heading">
        <thead><tr><th v-for="(name, m) in list.columns" :key="m" scope="col" :class="{ n: m >= list.amounts_from }">{{ name }}</th></tr></thead>
        <tbody>
          <tr v-for="(row, n) in list.rows" :key="n">
            <td v-for="(cell, m) in row" :key="m" :class="{ n: m >= list.amounts_from }">
              <button v-if="cell.to" class="sm-jump" @click="go({ do: 'select', value: cell.to })">{{ cell.text }}</button>
              <template v-else>{{ cell.text }}</template>
              <span v-if="cell.remark" class="sm-help">{{ cell.remark }}</span>
            </td>
          </tr>
        </tbody>
      </table>
    </details>
    <details v-for="sum in view.sums || []" :key="view.title + sum.heading" class="sm-decision" :open="!sum.folded">
      <summary>{{ sum.heading }}</summary>
      <p v-if="sum.note" class="sm-help">{{ sum.note }}</p>
      <table v-if="sum.total" class="sm-sum" :aria-label="sum.heading">
        <tbody>
          <tr v-for="(row, n) in sum.rows" :key="n" :class="{ 'sm-subtotal': sum.subtotals.includes(n) }"><th scope="row">{{ row[0] }}</th><td class="n">{{ row[1] }}</td></tr>
          <tr class="sm-total"><th scope="row">{{ sum.total[0] }}</th><td class="n">{{ sum.total[1] }}</td></tr>
        </tbody>
      </table>
      <p v-if="sum.verdict" class="sm-ruling">{{ sum.verdict }}</p>
    </details>
    <template v-if="view.rivals && view.rivals.nodes.length">
      <h3>Where its students would go if it closed</h3>
      <p v-if="view.rivals.note" class="sm-help">{{ view.rivals.note }}</p>
      <svg class="sm-rivals" role="group" aria-label="Where its students would go" :viewBox="`0 0 340 ${22 * view.rivals.nodes.length}`">
        <g v-for="(node, n) in view.rivals.nodes" :key="node.id" role="button" tabindex="0" :aria-label="`${node.name}: ${node.share}`"
          @click="go({ do: 'select', value: ['school', node.id] })" @keydown.enter.space.prevent="go({ do: 'select', value: ['school', node.id] })">
          <path :d="`M14 ${11 * view.rivals.nodes.length}C50 ${11 * view.rivals.nodes.length} 44 ${22 * n + 11} 84 ${22 * n + 11}`" :stroke-width="node.width" />
          <circle cx="84" :cy="22 * n + 11" r="7" :fill="node.colour" />
          <text x="97" :y="22 * n + 15"><tspan font-weight="700">{{ node.share }}</tspan> {{ node.name }}</text>
        </g>
        <circle cx="14" :cy="11 * view.rivals.nodes.length" r="11" :fill="view.rivals.colour" />
      </svg>
    </template>
    <section v-for="group in view.bars || []" :key="group.heading">
      <h3>{{ group.heading }}</h3>
      <p v-if="group.key" class="sm-help"><i class="sm-dot sm-part"></i>{{ group.key }}</p>
      <div class="sm-shares">
        <div v-for="row in group.rows" :key="row.label" class="sm-share">
          <span>{{ row.label }}</span><span class="sm-track"><i :style="{ width: 100 * row.share + '%' }"><i v-if="row.part" class="sm-part" :style="{ width: 100 * row.part + '%' }"></i></i></span><b>{{ row.text }}</b>
        </div>
      </div>
    </section>
    <div v-if="view.who" class="sm-row">
      <select aria-label="Grade" :value="view.who.grade" @change="act({ do: 'who', value: [$event.target.value, view.who.group] })">
        <option v-for="(name, n) in view.who.grades" :key="n" :value="n">Grade {{ name }}</option>
      </select>
      <select aria-label="Family" :value="view.who.group" @change="act({ do: 'who', value: [view.who.grade, $event.target.value] })">
        <template v-for="(name, n) in view.who.groups"><option v-if="name" :key="n" :value="n">{{ name }}</option></template>
      </select>
      <button class="sm-button" @click="go({ do: 'follow', value: view.who.area })">Follow such a child</button>
    </div>
    <template v-if="view.options && view.options.length">
      <h3>{{ view.options_heading }}</h3>
      <p class="sm-help">{{ view.options_note }}</p>
      <details class="sm-help"><summary>What the dollars mean</summary>{{ view.options_help }}</details>
      <table class="sm-options" :aria-label="view.options_heading">
        <thead><tr><th v-for="part in view.options_columns" :key="part" scope="col" class="n">{{ part }}</th></tr></thead>
        <tbody v-for="option in view.options" :key="option.id" :class="{ 'sm-own': option.is_own }">
          <tr><th :colspan="view.options_columns.length" scope="rowgroup">
            <b v-if="option.is_own" class="sm-own-mark">{{ option.id ? 'Its school' : 'Its choice' }}</b>
            <span class="sm-option">
              <i class="sm-dot" :style="{ background: option.colour }"></i><span>{{ option.chance }}</span>
              <button v-if="option.id" class="sm-jump" @click="go({ do: 'select', value: ['school', option.id] })">{{ option.name }}</button>
              <span v-else>{{ option.name }}</span>
              <span class="sm-faint">{{ option.miles }}</span>
              <b v-if="option.total" class="sm-worth"><span class="sm-faint">Total</span> {{ option.total }}</b>
            </span>
          </th></tr>
          <tr><td v-for="(part, n) in option.parts" :key="n" class="n" :class="{ gain: part[0] === '+', loss: part[0] === '-' }">{{ part }}</td></tr>
          <tr v-for="[name, part] in option.terms" :key="name" class="sm-term">
            <td :colspan="view.options_columns.length">and {{ name }} <span :class="{ gain: part[0] === '+', loss: part[0] === '-' }">{{ part }}</span></td>
          </tr>
        </tbody>
      </table>
    </template>
  </div>
</template>
<script>
module.exports = {
  computed: {
    subject() {
      return [this.view.title, this.view.about].join();
    },
  },
  watch: {
    // A new card is read from its top. The link that led to it is gone, so its title takes the focus.
    subject() {
      this.$nextTick(() => {
        this.$el.closest(".sm-panel")?.scrollTo(0, 0);
        if (this.isFollowingLink) {
          this.$refs.title?.focus({ preventScroll: true });
          this.$refs.title?.scrollIntoView({ block: "center" }); // clear of a phone's toolbar
        }
        this.isFollowingLink = false;
      });
    },
  },
  methods: {
    go(action) {
      this.isFollowingLink = true;
      this.act(action);
    },
  },
};
</script>
