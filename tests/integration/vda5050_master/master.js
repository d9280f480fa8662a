// usage: node master.js BROKER-URL
// Takes acme/agv1 through a session with vda-5050-lib's master controller, which validates all
// that it receives. Prints what it saw as one JSON object a line, and ends when the vehicle does.
"use strict";

const { MasterController, Topic } = require("vda-5050-lib");

const vehicle = { manufacturer: "acme", serialNumber: "agv1" };
const master = new MasterController(
  { interfaceName: "uagv", vdaVersion: "2.0.0", transport: { brokerUrl: process.argv[2] } }, {});
const tell = (what, seen) => console.log(JSON.stringify({ what, seen }));

const next = (topic) => new Promise((resolve) => master.subscribe(topic, vehicle, resolve));

const connection = (wanted) => new Promise((resolve) =>
  master.trackAgvs((_id, state) => state === wanted && resolve(state)));

const act = (actionType, actionParameters = []) => new Promise((resolve, reject) => {
  const action = { actionId: master.createUuid(), actionType, actionParameters, blockingType: "HARD" };
  master.initiateInstantActions(vehicle, { instantActions: [action] }, {
    onActionStateChanged: ({ actionStatus }, error, _action, _id, { paused }) =>
      actionStatus !== "RUNNING" && resolve([actionStatus, error?.errorType ?? null, paused]),
    onActionError: reject,
  }).catch(reject);
});

const order = () => new Promise((resolve, reject) => {
  const nodes = [{ nodeId: "dock", sequenceId: 0, released: true, actions: [] }];
  master.assignOrder(vehicle, { orderId: "o1", orderUpdateId: 0, nodes, edges: [] },
    { onOrderProcessed: (error) => resolve(error?.errorType) }).catch(reject);
});

async function main() {
  await master.start();
  tell("connection", await connection("ONLINE"));
  tell("factsheet", (await next(Topic.Factsheet)).typeSpecification.seriesName);
  tell("state", (await next(Topic.State)).batteryState.batteryCharge);
  tell("visualization", (await next(Topic.Visualization)).agvPosition.mapId);
  for (const type of ["startPause", "stopPause", "stateRequest", "factsheetRequest"])
    tell(type, await act(type));
  tell("lift/raise", await act("lift/raise", [{ key: "height", value: 250 }]));
  tell("order", await order());
  tell("cancelOrder", await act("cancelOrder"));
  tell("will", await connection("CONNECTIONBROKEN"));
  await master.stop();
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
