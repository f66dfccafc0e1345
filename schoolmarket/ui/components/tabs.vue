<template>
  <nav class="sm-tabs" role="tablist">
    <button v-for="name in view.names" :key="name" role="tab" :aria-selected="String(name === view.open)"
      @click="act({ do: 'tab', value: name })">{{ name }}</button>
  </nav>
</template>
