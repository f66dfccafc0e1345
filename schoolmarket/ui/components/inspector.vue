<template>
  <div class="sm-inspector">
    <p v-if="view.following"><a @click="act({ do: 'select', value: ['child', ''] })">Back to the child you follow</a></p>
    <h2 v-if="view.title">{{ view.title }}</h2>
    <p class="sm-help">{{ view.about }}</p>
    <p v-if="view.note" class="sm-note">{{ view.note }}</p>
    <button v-if="view.closable" class="sm-button" @click="act({ do: 'close', value: view.closable })">Close this school</button>
    <dl v-if="view.facts">
      <div v-for="fact in view.facts" :key="fact[0]"><dt>{{ fact[0] }}</dt><dd>{{ fact[1] }}</dd></div>
    </dl>
    <section v-for="sum in view.sums || []" :key="sum.heading">
      <h3>{{ sum.heading }}</h3>
      <p class="sm-help">{{ sum.note }}</p>
      <table class="sm-sum">
        <tr v-for="row in [...sum.rows, sum.total]" :key="row[0]"><td>{{ row[0] }}</td><td class="n">{{ row[1] }}</td></tr>
      </table>
    </section>
    <template v-if="view.rivals && view.rivals.nodes.length">
      <h3>Where its students would go if it closed</h3>
      <p v-if="view.rivals.note" class="sm-help">{{ view.rivals.note }}</p>
      <svg class="sm-rivals" :viewBox="`0 0 340 ${22 * view.rivals.nodes.length}`">
        <g v-for="(node, n) in view.rivals.nodes" :key="node.id" @click="act({ do: 'select', value: ['school', node.id] })">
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
      <div v-for="row in group.rows" :key="row.label" class="sm-share" :class="{ 'sm-parted': group.key }">
        <span>{{ row.label }}</span><span class="sm-track"><i :style="{ width: 100 * row.share + '%' }"><i v-if="row.part" class="sm-part" :style="{ width: 100 * row.part + '%' }"></i></i></span><b>{{ row.text }}</b>
      </div>
    </section>
    <div v-if="view.who" class="sm-row">
      <select aria-label="Grade" :value="view.who.grade" @change="act({ do: 'who', value: [$event.target.value, view.who.group] })">
        <option v-for="(name, n) in view.who.grades" :key="n" :value="n">Grade {{ name }}</option>
      </select>
      <select aria-label="Family" :value="view.who.group" @change="act({ do: 'who', value: [view.who.grade, $event.target.value] })">
        <template v-for="(name, n) in view.who.groups"><option v-if="name" :key="n" :value="n">{{ name }}</option></template>
      </select>
      <button class="sm-button" @click="act({ do: 'follow', value: view.who.area })">Follow such a child</button>
    </div>
    <table v-if="view.table">
      <tr v-for="(row, n) in view.table" :key="n"><component :is="n ? 'td' : 'th'" v-for="(cell, m) in row" :key="m">{{ cell }}</component></tr>
    </table>
    <template v-if="view.options && view.options.length">
      <h3>The likeliest schools</h3>
      <p class="sm-help">{{ view.options_note }} What each part is worth in a year, against the average school chosen.</p>
      <table class="sm-options">
        <tr><th v-for="part in ['Distance', 'Peers', 'Quality', 'Tuition']" :key="part" class="n">{{ part }}</th></tr>
        <tbody v-for="option in view.options" :key="option.id">
          <tr><td colspan="4">
            <i class="sm-dot" :style="{ background: option.colour }"></i><b>{{ option.chance }}</b>
            <a @click="act({ do: 'select', value: ['school', option.id] })">{{ option.name }}</a>
            <span class="sm-faint">{{ option.miles }}</span>
          </td></tr>
          <tr><td v-for="(part, n) in option.parts" :key="n" class="n" :class="{ gain: part[0] === '+', loss: part[0] === '-' }">{{ part }}</td></tr>
          <tr v-for="[name, part] in option.terms" :key="name" class="sm-term">
            <td colspan="4">and {{ name }} <span :class="{ gain: part[0] === '+', loss: part[0] === '-' }">{{ part }}</span></td>
          </tr>
        </tbody>
      </table>
    </template>
  </div>
</template>
