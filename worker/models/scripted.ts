import type { ModelReply } from "../../core/schema/scenario.ts";

type Frame = Record<string, unknown>;
type Said = { model: string; id: string; text: string; calls: { id: string; name: string; arguments: Frame }[] };

/** For each protocol, a reply as one body and as the events of a stream. No tokens are counted, since none are spent. */
const WRITERS: Record<string, (said: Said) => { whole: Frame; events: Frame[] }> = {
  chat_completions({ model, id, text, calls }) {
    const tool_calls = calls.map((call, index) => ({
      index,
      id: call.id,
      type: "function",
      function: { name: call.name, arguments: JSON.stringify(call.arguments) },
    }));
    const message = {
      role: "assistant",
      content: text || (calls.length > 0 ? null : ""),
      ...(calls.length > 0 && { tool_calls }),
    };
    const finish_reason = calls.length > 0 ? "tool_calls" : "stop";
    const head = { id, created: 0, model };
    const chunk = { ...head, object: "chat.completion.chunk" };
    const usage = { prompt_tokens: 0, completion_tokens: 0, total_tokens: 0 };
    return {
      whole: { ...head, object: "chat.completion", choices: [{ index: 0, message, finish_reason }], usage },
      events: [
        { ...chunk, choices: [{ index: 0, delta: message, finish_reason: null }] },
        { ...chunk, choices: [{ index: 0, delta: {}, finish_reason }], usage },
      ],
    };
  },

  responses({ model, id, text, calls }) {
    const part = { type: "output_text", text, annotations: [] };
    const message = { type: "message", id: `msg_${id}`, role: "assistant", status: "completed", content: [part] };
    const functions = calls.map((call) => ({
      type: "function_call",
      id: `fc_${call.id}`,
      call_id: call.id,
      status: "completed",
      name: call.name,
      arguments: JSON.stringify(call.arguments),
    }));
    const output = [...(text ? [message] : []), ...functions];
    const usage = {
      input_tokens: 0,
      output_tokens: 0,
      total_tokens: 0,
      input_tokens_details: { cached_tokens: 0 },
      output_tokens_details: { reasoning_tokens: 0 },
    };
    const whole = { id, object: "response", created_at: 0, model, status: "completed", output, usage };
    const steps = output.flatMap((item, output_index) => {
      const at = { output_index, item_id: item.id };
      const inText = { ...at, content_index: 0 };
      const [empty, ...filling] =
        "arguments" in item
          ? [
              { arguments: "" },
              { type: "function_call_arguments.delta", ...at, delta: item.arguments },
              { type: "function_call_arguments.done", ...at, arguments: item.arguments },
            ]
          : [
              { content: [] },
              { type: "content_part.added", ...inText, part: { ...part, text: "" } },
              { type: "output_text.delta", ...inText, delta: text },
              { type: "output_text.done", ...inText, text },
              { type: "content_part.done", ...inText, part },
            ];
      return [
        { type: "output_item.added", output_index, item: { ...item, ...empty } },
        ...filling,
        { type: "output_item.done", output_index, item },
      ];
    });
    const events: Frame[] = [
      { type: "created", response: { ...whole, status: "in_progress", output: [] } },
      ...steps,
      { type: "completed", response: whole },
    ];
    return {
      whole,
      events: events.map((event, sequence_number) => ({ ...event, type: `response.${event.type}`, sequence_number })),
    };
  },

  anthropic({ model, id, text, calls }) {
    const content = [
      ...(text ? [{ type: "text", text }] : []),
      ...calls.map((call) => ({ type: "tool_use", id: call.id, name: call.name, input: call.arguments })),
    ];
    const stop = { stop_reason: calls.length > 0 ? "tool_use" : "end_turn", stop_sequence: null };
    const usage = { input_tokens: 0, output_tokens: 0 };
    const whole = { id, type: "message", role: "assistant", model, content, ...stop, usage };
    const blocks = content.flatMap((block, index) => {
      const [empty, delta] =
        "input" in block
          ? [{ input: {} }, { type: "input_json_delta", partial_json: JSON.stringify(block.input) }]
          : [{ text: "" }, { type: "text_delta", text }];
      return [
        { type: "content_block_start", index, content_block: { ...block, ...empty } },
        { type: "content_block_delta", index, delta },
        { type: "content_block_stop", index },
      ];
    });
    const start = { type: "message_start", message: { ...whole, content: [], stop_reason: null } };
    return {
      whole,
      events: [start, ...blocks, { type: "message_delta", delta: stop, usage }, { type: "message_stop" }],
    };
  },

  gemini({ model, text, calls }) {
    const parts = [
      ...(text ? [{ text }] : []),
      ...calls.map(({ name, arguments: args }) => ({ functionCall: { name, args } })),
    ];
    const usageMetadata = { promptTokenCount: 0, candidatesTokenCount: 0, totalTokenCount: 0 };
    const whole = {
      candidates: [{ index: 0, content: { role: "model", parts }, finishReason: "STOP" }],
      modelVersion: model,
      usageMetadata,
    };
    return { whole, events: [whole] };
  },
};

/** A scenario's reply number `turn`, as the provider would send it. */
export function scriptedReply(protocol: string, url: URL, body: Frame, reply: ModelReply, turn: number): Response {
  const { text = "", tool_calls = [] } = typeof reply === "string" ? { text: reply } : reply;
  const calls = tool_calls.map((call, at) => ({ ...call, id: `call_${turn}_${at + 1}` }));
  const model = String(body.model ?? /\/models\/([^/:]+)/.exec(url.pathname)?.[1] ?? "scripted");
  const written = WRITERS[protocol]?.({ model, id: `scripted_${turn}`, text, calls });
  if (!written) throw new Error(`No reply can be written in ${protocol}.`);
  if (body.stream !== true && url.searchParams.get("alt") !== "sse")
    return Response.json(url.pathname.endsWith("streamGenerateContent") ? written.events : written.whole);
  const events = written.events.map(
    (event) => `${event.type ? `event: ${event.type}\n` : ""}data: ${JSON.stringify(event)}\n\n`,
  );
  const end = protocol === "chat_completions" ? "data: [DONE]\n\n" : "";
  return new Response(events.join("") + end, { headers: { "content-type": "text/event-stream" } });
}
