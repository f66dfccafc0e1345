<template>
  <div>
    <div class="sm-row sm-downloads">
      <button v-for="(label, name) in labels" :key="name" class="sm-button" :aria-busy="String(name === waiting)" @click="ask(name, $event)">{{ label }}</button>
    </div>
    <small class="sm-help" :class="{ 'sm-refusal': !waiting && file && file.failure }" role="status">{{ waiting ? `Making ${waiting}…` : file ? file.failure : "" }}</small>
  </div>
</template>

<script>
module.exports = {
  data: () => ({ waiting: "" }),
  watch: {
    file({ name, text, failure }) {
      this.waiting = "";
      if (failure) return;
      const link = document.createElement("a");
      link.download = name;
      link.href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
      link.click();
      setTimeout(() => URL.revokeObjectURL(link.href), 60000);
    },
  },
  methods: {
    // Not by `act`, which waits for the whole page to be redrawn.
    ask(name, event) {
      if (this.waiting || event.detail > 1) return;
      this.waiting = name;
      this.send({ do: "download", value: name });
    },
  },
};
</script>
