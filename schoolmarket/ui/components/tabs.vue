<template>
  <div class="sm-tabs" role="tablist" @keydown.left.prevent="turn(-1)" @keydown.right.prevent="turn(1)">
    <button v-for="name in view.names" :key="name" role="tab" :aria-selected="String(name === view.open)"
      @click="act({ do: 'tab', value: name, repeats: true })">{{ name }}</button>
  </div>
</template>

<script>
module.exports = {
  methods: {
    turn(step) {
      const tabs = [...this.$el.children];
      const next = tabs[(tabs.indexOf(document.activeElement) + step + tabs.length) % tabs.length];
      next.focus();
      next.click();
    },
  },
};
</script>
