<template>
  <div></div>
</template>

<script>
module.exports = {
  mounted() {
    this.table = new SchoolTable(this.$el, (id) => this.act({ do: "select", value: ["school", id] }));
  },
  destroyed() {
    this.table.close();
  },
};
</script>
