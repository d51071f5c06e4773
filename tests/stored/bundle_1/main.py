from mppwatch_agent.ports.micropython.board import run

run()
