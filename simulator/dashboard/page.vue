<template>
  <main class="live">
    <header><b>{{ offered.name }}</b> {{ offered.question }}</header>
    <div class="controls">
      <div class="buttons">
        <button @click="reset()">Reset</button>
        <button @click="playing = !playing" :disabled="stopped">{{ playing ? "❚❚ Pause" : "▶ Play" }}</button>
        <button @click="step()" :disabled="playing || stopped">Step</button>
      </div>
      <label>Mechanism
        <select v-model="mechanism" aria-label="Mechanism">
          <option v-for="kind in offered.mechanisms" :key="kind" :value="kind">{{ kind }}</option>
        </select>
      </label>
      <label>Reserve: {{ reserve }}
        <input type="range" aria-label="Reserve" min="0" :max="offered.highestReserve" :step="offered.reserveStep" v-model.number="reserve">
      </label>
      <label>{{ offered.hasBudgets ? `Budgets: × ${budget_scale}` : "Budgets: nobody has one" }}
        <input type="range" aria-label="Budgets" min="0.1" max="4" step="0.1" v-model.number="budget_scale" :disabled="!offered.hasBudgets">
      </label>
      <label>Days a step: {{ stride }}
        <input type="range" aria-label="Days a step" min="1" max="50" v-model.number="stride">
      </label>
    </div>
    <p role="status" class="status">{{ notice }}</p>
    <p v-if="failure" role="alert" class="failure">{{ failure }}</p>
    <div v-if="day.summary" v-html="day.summary"></div>
    <div v-if="day.summary" class="columns">
      <section class="auction">
        <h2>{{ auction.title }}</h2>
        <div class="controls">
          <label>Query
            <select v-model="query" aria-label="Query">
              <option v-for="text in offered.queries" :key="text" :value="text">{{ text }}</option>
            </select>
          </label>
          <label>Time: {{ String(hour).padStart(2, "0") }}:00
            <input type="range" aria-label="Time of day" min="0" max="23" v-model.number="hour">
          </label>
        </div>
        <label>Why is an advertiser not shown?
          <input type="search" list="advertisers" placeholder="Type its name" v-model="advertiser">
        </label>
        <datalist id="advertisers">
          <option v-for="name in offered.advertisers" :key="name" :value="name"></option>
        </datalist>
        <p class="answer">{{ auction.answer }}</p>
        <div v-html="auction.page"></div>
      </section>
      <div v-for="(figure, place) in day.figures" :key="place" v-html="figure"></div>
    </div>
    <div class="columns wide">
      <div v-for="(table, place) in auction.bidders" :key="place" v-html="table"></div>
    </div>
  </main>
</template>

<script>
module.exports = {
  computed: {
    stopped() {
      return Boolean(!this.day.summary || this.day.ended || this.failure);
    },
    notice() {
      if (this.status || this.failure) return this.status;
      if (!this.day.summary) return "Running the first days.";
      return this.day.ended ? "That was the scenario's last day. Reset starts again." : "";
    },
  },
};
</script>
