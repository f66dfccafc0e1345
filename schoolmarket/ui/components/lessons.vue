<template>
  <div>
    <p class="sm-help">Each lesson sets up a policy beside its baseline, with a question for the class.</p>
    <button v-for="(lesson, name) in view.lessons" :key="name" class="sm-lesson" :class="{ open: name === view.open }"
      @click="act({ do: 'lesson', value: name })">
      <b>{{ name }}</b>
      <span class="sm-question">{{ lesson.question }}</span>
      <span v-if="name === view.open" class="sm-help">{{ lesson.steps }}</span>
    </button>
  </div>
</template>
