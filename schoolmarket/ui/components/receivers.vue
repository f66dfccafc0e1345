<template>
  <div></div>
</template>

<script>
module.exports = {
  mounted() {
    this.draw();
  },
  watch: { view: "draw" },
  methods: {
    draw() {
      this.$el.replaceChildren(receiversOf(this.view, (id) => this.act({ do: "select", value: ["school", id] })));
    },
  },
};
</script>
