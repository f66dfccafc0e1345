<template>
  <div>
    <div v-if="view.key" class="sm-row sm-chart-key">
      <span><i class="sm-stroke"></i>{{ view.key[0] }}</span><span><i class="sm-stroke dashed"></i>{{ view.key[1] }}</span>
    </div>
    <figure v-for="(chart, place) in view.charts" :key="place" class="sm-chart">
      <figcaption><b>{{ chart.title }}</b><span>{{ chart.note }}</span></figcaption>
      <svg :viewBox="`0 0 340 ${chart.height}`" role="img" :aria-label="chart.alt">
        <g v-for="rule in chart.rules" :key="'rule' + rule.y">
          <line x1="52" x2="322" :y1="rule.y" :y2="rule.y" /><text x="46" :y="rule.y + 3" text-anchor="end">{{ rule.text }}</text>
        </g>
        <text v-for="label in chart.labels" :key="'label' + label.x" :x="label.x" :y="chart.height - 3" text-anchor="middle">{{ label.text }}</text>
        <g v-for="(line, n) in chart.lines" :key="'line' + n">
          <polyline :points="line.points" :stroke="line.colour" :stroke-dasharray="line.dashed ? '5 3' : null" />
          <circle :cx="line.end[0]" :cy="line.end[1]" r="2.8" :fill="line.colour" />
        </g>
      </svg>
    </figure>
  </div>
</template>
