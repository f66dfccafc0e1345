<template>
  <div>
    <p v-if="view.run_text" class="sm-note sm-peers-run"><b>Your run.</b> {{ view.run_text }}</p>
    <h3>An experiment beside it</h3>
    <p class="sm-help">Families start a little wrong about who attends each school. All of them choose, see who came, and choose again. Nobody stays put, so it goes further than your run. The slider leaves your run as it is.</p>
    <label class="sm-field">
      <span>Peer response {{ Number(view.response).toFixed(2) }}</span>
      <input type="range" min="0" :max="view.most" step="0.05" :value="view.response" @change="act({ do: 'trial', value: $event.target.value })" />
    </label>
    <p class="sm-note sm-peers">{{ view.text }}</p>
    <p v-if="view.response !== view.in_run"><button class="sm-button" @click="act({ do: 'trial', value: view.in_run })">Back to your run's {{ view.in_run.toFixed(2) }}</button></p>
  </div>
</template>
