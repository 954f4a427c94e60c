const { execFileSync } = require('node:child_process');
const mongoose = require('mongoose');
const { useDatabase } = require('../../support/database');
const { defineModels } = require('../../support/models');

useDatabase();

const definition = {
  attributes: {
    team: 'String',
    note: { type: 'String', readAccess: { where: { team: { $context: 'team' } } } },
  },
  access: { read: { where: { team: { $in: { $context: 'teams' } } } } },
};

it('never lets concurrent callers see each other', async () => {
  const { Row } = defineModels({ Row: definition });
  const teams = Array.from({ length: 30 }, (_, i) => `team ${i}`);
  await Row.insertMany(teams.map((team) => ({ team, note: team })));
  const context = {};
  const modelNames = mongoose.modelNames();
  const pages = teams.map((team) =>
    Row.as(Object.assign(context, { team, teams: [team, teams[0]] })).search(),
  );
  const notes = (await Promise.all(pages.map((page) => page.serialize()))).map(({ data }) =>
    data.flatMap(({ note }) => note ?? []),
  );
  expect(notes).toEqual(teams.map((team) => [team]));
  expect(mongoose.modelNames()).toEqual(modelNames);
});

it('keeps nothing of 100,000 different contexts', () => {
  const script = `
    const Row = require('modeldef').loadModel(${JSON.stringify(definition)}, 'Row');
    const row = Row.hydrate({ team: 'team 1', note: 'x' });
    function heapAfter(from, to) {
      for (let i = from; i < to; i++) {
        const scoped = Row.as({ team: 'team ' + i, teams: ['team ' + i], scopes: ['scope ' + i] });
        scoped.can('read', row);
        scoped.getSearchValidation();
        if (i % 20 === 0) scoped.search({ note: 'x' });
      }
      gc();
      return process.memoryUsage().heapUsed;
    }
    const before = heapAfter(0, 10_000);
    console.log(heapAfter(10_000, 110_000) - before);
    process.exit();`;
  // Keeping as little as twenty bytes per context would exceed this.
  expect(Number(execFileSync(process.execPath, ['--expose-gc', '-e', script]))).toBeLessThan(
    2_000_000,
  );
});
