// One of the processes that save the same version of a row, under a clock that stands still.
const { loadModel } = require('modeldef');
const mongoose = require('mongoose');

const [uri, dbName, name, id] = process.argv.slice(2);

mongoose.connect(uri, { dbName }).then(async () => {
  const Note = loadModel({ attributes: { text: 'String' } }, name);
  const docs = await Promise.all(Array.from({ length: 10 }, () => Note.findById(id)));
  const now = docs[0].updatedAt;
  mongoose.now = () => now;
  process.once('message', async () => {
    const saves = docs.map((doc, i) =>
      doc.assign({ text: `${process.pid} ${i}` }).save({ ifUnchanged: true }),
    );
    const outcomes = await Promise.allSettled(saves);
    await mongoose.disconnect();
    process.send(
      outcomes.map(({ value, reason }) => reason?.code ?? value.text),
      () => process.disconnect(),
    );
  });
  process.send('ready');
});
