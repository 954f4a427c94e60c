// One of the processes that race for a value. It loads its model and writes when it is told to.
const { loadModel } = require('modeldef');
const mongoose = require('mongoose');

const [uri, dbName] = process.argv.slice(2);

process.once('message', async () => {
  const User = loadModel({ attributes: { email: { type: 'String', unique: true } } }, 'User');
  const creates = Array.from({ length: 25 }, () => User.create({ email: 'ann@example.com' }));
  const outcomes = await Promise.allSettled(creates);
  await mongoose.disconnect();
  const names = outcomes.map(({ reason }) => reason?.name ?? 'stored');
  process.send(names, () => process.disconnect());
});
mongoose.connect(uri, { dbName }).then(() => process.send('ready'));
