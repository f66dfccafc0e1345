<template>
  <div>
    <p class="sm-help">Families start a little wrong about who attends each school. They choose, see who came, and choose again. All of them choose in every round, so this is the long run. The slider leaves your run as it is.</p>
    <label class="sm-field">
      <span>Peer response {{ Number(view.response).toFixed(2) }}</span>
      <input type="range" min="0" :max="view.most" step="0.05" :value="view.response" @change="act({ do: 'trial', value: $event.target.value })" />
    </label>
    <p class="sm-note sm-peers">{{ view.text }}</p>
  </div>
</template>
